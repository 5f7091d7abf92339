"""Figures for a cube whose study names none."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from analysis.plots.data.axis_scales import evenly_spread
from analysis.plots.data.labels import value_text
from analysis.reporting.figure_selection import shrink
from analysis.stats.metadata.run_status import REPLICATES, refined_dims
from analysis.stats.metadata.variables import design_dims, run_outputs, sampled_parameters

MAX_OUTPUTS = 12
MAX_PANELS = 12
MAX_CURVES = 5
MAX_SAMPLED = 6


def default_figures(cube: xr.Dataset) -> list[dict[str, Any]]:
    """`[[figures]]` tables that show each output along the longest axes."""
    run_dims = design_dims(cube)
    outputs = run_outputs(cube, (*run_dims, *REPLICATES))
    if not outputs:
        return []
    axes = [str(d) for d in run_dims if d not in (*REPLICATES, "sample") and cube.sizes[d] > 1]
    axes.sort(key=lambda dim: (cube[dim].dtype.kind not in "iuf", -cube.sizes[dim]))
    axes.sort(key=lambda dim: dim not in refined_dims(cube))
    scalars = [name for name in outputs if set(cube[name].dims) <= set(run_dims)]

    figures = _of_scalars(cube, scalars[:MAX_OUTPUTS], axes) if scalars else []
    for name in [name for name in outputs if name not in scalars][:MAX_OUTPUTS]:
        own = [str(dim) for dim in cube[name].dims if dim not in run_dims]
        x, *rest = [*sorted(own, key=lambda dim: -cube.sizes[dim]), *axes]
        figures.append(_figure(cube, "lines", [name], rest, x=x, color=rest[0] if rest else None))
    return figures


def _of_scalars(cube: xr.Dataset, outputs: list[str], axes: list[str]) -> list[dict[str, Any]]:
    figures, figure = [], partial(_figure, cube)
    sampled = sampled_parameters(cube)
    first = axes[0] if axes else None
    if sampled:
        samples = cube.sizes["sample"]
        if len(sampled) > 1:
            bins = min(max(int((samples / 10) ** 0.5), 3), 20)
            figures.append(figure("heatmap", outputs, axes, x=sampled[0], y=sampled[1], bins=bins))
        bins = min(max(samples // 20, 3), 20)
        for name in sampled[:MAX_SAMPLED]:
            figures.append(figure("lines", outputs, axes, x=name, color=first, bins=bins))
    if len(axes) > 1 and cube.sizes[axes[1]] > 2:
        figures.append(figure("heatmap", outputs, axes[2:], x=first, y=axes[1]))
    if axes:
        color = axes[1] if len(axes) > 1 else None
        figures.append(figure("lines", outputs, axes[1:], x=first, color=color))
    refined = refined_dims(cube)  # its computed cells would bias shares and correlations
    for dim in axes:
        along = [n for n, c in cube.coords.items() if c.dims == (dim,) and c.dtype.kind in "iuf"]
        against = [str(name) for name in along if name != dim][:MAX_CURVES]
        if against and not refined:
            rest = [other for other in axes if other != dim]
            title = f"{outputs[0]} against the covariates of {dim}"
            figures.append(figure("scatter", outputs[:1], rest, against=against, title=title))
    if len(axes) > 1 and "sample" not in cube.dims and not refined:
        figures.append(figure("sensitivity", outputs, [], title="Which parameter matters"))
    if len(axes) < 2:
        title = "Distribution of the runs"
        figures.append(figure("histogram", outputs, axes, color=first, title=title))
    return figures


def _figure(
    cube: xr.Dataset, kind: str, outputs: list[str], others: list[str], **keys: Any
) -> dict[str, Any]:
    """A `[[figures]]` table of `kind`, with `keys`, cut down to a few panels and colours.

    It selects evenly spread values of the dimensions in `others`, and says so in a caption.
    """
    color = keys.get("color")
    room = MAX_PANELS // (len(outputs) * len(keys.get("against", [None])))
    counts = shrink({dim: cube.sizes[dim] for dim in others if dim != color}, room)
    if color:
        counts[color] = 3 if kind == "histogram" else MAX_CURVES
    select = {
        dim: [
            label.item() if isinstance(label, np.number) else value_text(label)
            for label in cube[dim].values[evenly_spread(cube.sizes[dim], count)]
        ]
        for dim, count in counts.items()
        if count < cube.sizes[dim]
    }
    shown = [f"{len(labels)} of the {cube.sizes[d]} values of {d}" for d, labels in select.items()]
    keys |= {"select": select, "caption": f"Showing {' and '.join(shown)}." if shown else ""}
    return {"kind": kind, "outputs": outputs} | {key: value for key, value in keys.items() if value}
