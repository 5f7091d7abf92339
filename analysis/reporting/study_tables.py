"""What a report says about the study and how far it has run."""

from typing import Any

import dask
import xarray as xr

from analysis.plots.data.labels import value_text
from analysis.reporting.figure_selection import fixed_values
from analysis.stats.metadata.run_status import REPLICATES, study_of
from analysis.stats.metadata.variables import sampled_parameters
from sweep.reading.reader import Status


def completeness(cube: xr.Dataset) -> Status | None:
    if "status" not in cube:
        return None
    counts = dask.compute(*((cube["status"].data == code).sum() for code in range(4)))
    return Status(*map(int, counts))


def design_rows(cube: xr.Dataset) -> list[tuple[str, str, str]]:
    """A (name, values, meaning) row of text for each dimension, scenario and parameter."""
    study = study_of(cube)
    sample = study.get("sample") or {}
    scenarios = study.get("scenarios") or {}
    rows = []
    for dim in map(str, cube["status"].dims if "status" in cube else cube.dims):
        if dim in REPLICATES:
            rows.append((dim, f"{cube.sizes[dim]:,}", "replicates"))
        elif dim == "sample":
            rows.append((dim, f"{cube.sizes[dim]:,}", f"{sample.get('method', '')} draws".strip()))
        elif dim == "scenario" and scenarios:
            rows += [
                (f"scenario {n}", _text(sets) or "no change", "") for n, sets in scenarios.items()
            ]
        else:
            rows.append((dim, _listing(cube[dim].values), _meaning(cube[dim])))
    for name in sampled_parameters(cube):
        drawn = sample.get("parameters", {}).get(name, "sampled")
        rows.append((name, _text(drawn), _meaning(cube[name])))
    fixed = study.get("fixed", fixed_values(cube))
    defaults = study.get("defaults", {})
    usual = {name: name in defaults and defaults[name] == value for name, value in fixed.items()}
    for name in sorted(fixed, key=usual.__getitem__):
        rows.append((name, _text(fixed[name]) or "none", "default" if usual[name] else "fixed"))
    return rows


def output_rows(cube: xr.Dataset) -> list[tuple[str, str]]:
    return [(str(name), _meaning(values)) for name, values in cube.items() if name != "status"]


def provenance_rows(cube: xr.Dataset) -> list[tuple[str, str]]:
    """The table rows of what it takes to make the same cube again: model, seed, versions."""
    study, attrs = study_of(cube), cube.attrs
    hashes = {name: f"{digest[:12]}…" for name, digest in attrs.get("inputs", {}).items()}
    rows = {
        "model": attrs.get("model"),
        "model version": attrs.get("model_version"),
        "seed": study.get("seed"),
        "paired": study.get("paired"),
        "precision": study.get("precision"),
        "only cells where": study.get("where"),
        "refined": study.get("refine"),
        "input hashes": hashes if len(hashes) <= 6 else f"{len(hashes)}, in the cube's attributes",
        "libraries": attrs.get("libraries"),
    }
    return [(name, _text(value)) for name, value in rows.items() if _text(value)]


def _meaning(variable: xr.DataArray) -> str:
    long_name = variable.attrs.get("long_name", "")
    units = variable.attrs.get("units")
    long_name = "" if long_name == variable.name else long_name
    return f"{long_name} ({units})".strip() if units else str(long_name)


def _listing(values: Any) -> str:
    if len(values) <= 8:
        return ", ".join(map(value_text, values))
    first, second, last = map(value_text, (values[0], values[1], values[-1]))
    return f"{first}, {second}, …, {last} ({len(values):,} values)"


def _text(value: Any) -> str:
    if isinstance(value, dict) and "label" in value and value.keys() & {"sha256", "value"}:
        return str(value["label"])
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_text(item)}" for key, item in value.items() if item is not None)
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else str(value)
