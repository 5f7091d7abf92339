"""Fitting a figure to the cube at hand, whose design `--set` may have changed."""

from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from analysis.plots.data.labels import value_text
from analysis.plots.data.refined_cubes import refined_along
from analysis.reporting.figure_format import OUTPUT, Figure
from analysis.reporting.keeping import kept_by
from analysis.stats.binned import sampled_parameters
from analysis.stats.metadata.run_status import REPLICATES, recorded
from sweep.errors import InputError, unknown

MOST_PANELS = 60


@dataclass
class Selection:
    """The runs that a figure draws, and what its reader should know about them.

    `figure` names only what `data` has. `data` still holds the cells of the baseline, and `shown`
    the labels to draw on their dimensions. Likewise, it holds the whole of a refined dimension, to
    fill in from, and `refined` the labels to draw.
    """

    figure: Figure
    data: xr.Dataset
    keep: xr.DataArray | None = None
    by: list[str] = field(default_factory=list)
    over: list[str] = field(default_factory=list)
    shown: dict[str, np.ndarray] = field(default_factory=dict)
    refined: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def runs(self) -> xr.Dataset:
        """The figure's outputs, NaN where cut."""
        outputs = self.data[self.figure.outputs]
        return outputs if self.keep is None else outputs.where(self.keep)

    def change(self, **keys: Any) -> None:
        self.figure = self.figure.model_copy(update=keys)


def select(cube: xr.Dataset, figure: Figure) -> Selection:
    stored = [name for name in figure.outputs if name in cube.data_vars]
    if not stored:
        raise InputError(f"the cube does not hold {', '.join(figure.outputs)}.")
    chosen = Selection(figure, cube)
    if absent := [name for name in figure.outputs if name not in stored]:
        chosen.notes.append(f"The cube does not hold {', '.join(absent)}.")
    chosen.change(outputs=list(dict.fromkeys(stored)))
    _resolve_names(chosen)
    _choose_labels(chosen)
    _limit_panels(chosen)
    _widen(chosen, cube)
    chosen.keep = kept_by(chosen.figure, chosen.data, chosen.notes)
    return chosen


def fixed_values(cube: xr.Dataset) -> dict[str, Any]:
    scalars = {
        str(name): value_text(coord.values[()]) if coord.dtype.kind == "M" else coord.item()
        for name, coord in cube.coords.items()
        if not coord.dims
    }
    return {**(recorded(cube, "defaults") or {}), **(recorded(cube, "fixed") or {}), **scalars}


def place_of(labels: xr.DataArray, value: Any, notes: list[str]) -> int | None:
    """Where `value` stands on an axis. A number that is not there gives way to the nearest."""
    values = labels.values
    if (exact := _exact(values, value)) is not None:
        return exact
    if values.dtype.kind in "iuf" and not isinstance(value, str):
        by_ratio = value > 0 and values.min() > 0
        place = int(np.abs(np.log(values / value) if by_ratio else values - value).argmin())
        if not np.isclose(values[place], value, rtol=1e-3, atol=0):
            nearest = value_text(values[place])
            notes.append(f"{labels.name} has no value {value}; the nearest is {nearest}.")
        return place
    notes.append(_absent(labels, value))
    return None


def spread(size: int, count: int) -> np.ndarray:
    """At most `count` evenly spread places on an axis, with its ends; a lone one is the middle."""
    if count == 1:
        return np.array([size // 2])
    return np.unique(np.linspace(0, size - 1, min(count, size)).round().astype(int))


def shrink(sizes: dict[str, int], room: int) -> dict[str, int]:
    """Sizes whose product fits `room`, taken from the longest first."""
    sizes = {name: min(size, max(room, 1)) for name, size in sizes.items()}
    while prod(sizes.values()) > max(room, 1):
        sizes[max(sizes, key=sizes.__getitem__)] -= 1
    return sizes


def _exact(values: np.ndarray, value: Any) -> int | None:
    if values.dtype.kind in "iuf" and not isinstance(value, str):
        matches = np.isclose(values, value, rtol=1e-9, atol=0)
    else:
        matches = np.array([value_text(label) == str(value) for label in values])
    return int(matches.argmax()) if matches.any() else None


def _absent(labels: xr.DataArray, value: Any) -> str:
    hint = str(unknown("value", value, map(str, labels.values.tolist())))
    near = hint[hint.index(" Did you mean") :] if " Did you mean" in hint else ""
    return f"{labels.name} has no value {value!r}.{near if isinstance(value, str) else ''}"


def _resolve_names(chosen: Selection) -> None:
    """Bin what is sampled. What does not vary is an axis of one value, or is dropped."""
    figure, cube = chosen.figure, chosen.data
    sampled, fixed = sampled_parameters(cube), fixed_values(cube)
    dims = {str(dim) for name in figure.outputs for dim in cube[name].dims}
    still = []
    for role in ("x", "y", "color", "row", "col"):
        name = getattr(figure, role)
        is_covariate = role == "color" and all(t in cube.coords for t in figure.color_terms)
        if name in sampled:
            chosen.by.append(name)
        elif name is None or name in (*dims, OUTPUT, "covariate"):
            continue
        elif name in cube.dims:
            raise InputError(f"{', '.join(figure.outputs)} does not lie along {name!r}.")
        elif role in ("x", "y"):
            value = fixed.get(name, "default")
            chosen.data = chosen.data.drop_vars(name, errors="ignore")
            label = value if isinstance(value, int | float) else str(value)
            chosen.data = chosen.data.expand_dims({name: [label]})
            still.append(name)
        elif not (is_covariate and cube[figure.color_terms[0]].dims):
            chosen.change(**{role: None})
            still.append(name)
    for name in (*figure.select, *figure.exclude, *figure.baseline):
        if name not in cube.dims and name not in sampled:
            still.append(name)
    for name in dict.fromkeys(still):
        value = f": it is {value_text(fixed[name])}" if name in fixed else ""
        chosen.notes.append(f"{name} does not vary in this cube{value}.")
    if chosen.by and figure.kind not in ("heatmap", "lines", "bars"):
        raise InputError(f"the kind {figure.kind!r} cannot bin the sampled {chosen.by[0]!r}.")
    averaged = [*figure.over, *([] if chosen.by else ["sample"])]
    placed = (figure.x, figure.y, figure.color, figure.row, figure.col, *REPLICATES)
    averaged = [d for d in averaged if not (chosen.by and d == "sample")]
    chosen.over = [d for d in dict.fromkeys(averaged) if d in dims and d not in placed]


def _choose_labels(chosen: Selection) -> None:
    figure, baseline = chosen.figure, {}
    for dim in dict.fromkeys([*figure.select, *figure.exclude, *figure.baseline]):
        if dim not in chosen.data.dims:
            if dim in figure.baseline and dim in chosen.data.coords and chosen.data[dim].dims:
                raise InputError(f"a baseline needs a grid axis or scenario, but {dim} is sampled.")
            continue
        labels = chosen.data[dim]
        found = (place_of(labels, value, chosen.notes) for value in figure.select.get(dim, []))
        places = [p for p in dict.fromkeys(found) if p is not None] or list(range(labels.size))
        for value in figure.exclude.get(dim, []):
            if (place := _exact(labels.values, value)) is None:
                chosen.notes.append(_absent(labels, value))
            elif places == [place]:
                chosen.notes.append(f"{value} is the only {dim}, so it is not left out.")
            elif place in places:
                places.remove(place)
                chosen.notes.append(f"Without {dim} = {value}.")
        if dim in figure.baseline:
            base = place_of(labels, figure.baseline[dim], chosen.notes)
            if base is not None:
                is_date = labels.dtype.kind == "M"  # which `item` would turn into nanoseconds
                baseline[dim] = labels.values[base] if is_date else labels.values.item(base)
                chosen.shown[dim] = labels.values[places]
                places = list(dict.fromkeys([*places, base]))
        chosen.data = chosen.data.isel({dim: places})
    chosen.change(baseline=baseline)
    if figure.baseline and not baseline:
        chosen.notes.append("There is no baseline to compare with, so the values are plain.")
        chosen.change(contour=None, level=None, limits={}, labels={})
    if len(baseline) == 1:  # against itself, it shows nothing
        ((dim, label),) = baseline.items()
        crossed = figure.crossings and dim == figure.color
        if not (crossed or dim in (figure.x, figure.y, *figure.select, *figure.over)):
            others = chosen.shown[dim][chosen.shown[dim] != label]
            chosen.shown[dim] = others if others.size else chosen.shown[dim]


def _limit_panels(chosen: Selection) -> None:
    figure, data = chosen.figure, chosen.data
    if figure.kind == "sensitivity":
        return
    covariates = [name for name in (*figure.color_terms, *figure.against) if name in data.coords]
    placed = {
        figure.x,
        figure.y,
        figure.color,
        "sample",
        *REPLICATES,
        *chosen.over,
        *figure.baseline,
    }
    placed |= {str(dim) for name in covariates for dim in data[name].dims}
    sizes = {str(d): n for d, n in data[figure.outputs].sizes.items() if d not in placed}
    others = 1 if OUTPUT in (figure.x, figure.color) else len(figure.outputs)
    others *= len(figure.against) if figure.kind == "scatter" else 1
    for dim, count in shrink(sizes, MOST_PANELS // others).items():
        if count < sizes[dim]:
            chosen.data = chosen.data.isel({dim: spread(sizes[dim], count)})
            chosen.notes.append(f"Showing {count} of the {sizes[dim]} values of {dim}.")


def _widen(chosen: Selection, cube: xr.Dataset) -> None:
    """Take back all of each refined dimension, as the chosen cells are filled in from others."""
    data = chosen.data
    if chosen.figure.kind not in ("heatmap", "lines", "bars"):
        return
    for dim in refined_along(data):
        if dim in data.dims and dim not in chosen.over:
            chosen.refined[dim] = chosen.shown.pop(dim, data[dim].values)
    if chosen.refined:
        narrowed = [d for d in cube.indexes if not cube.indexes[d].equals(data.indexes[d])]
        wider = cube.sel({d: data[d].values for d in narrowed if d not in chosen.refined})
        chosen.data = wider.expand_dims(
            {d: data[d].values for d in data.dims if d not in cube.dims}
        )
