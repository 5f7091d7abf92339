"""Choosing the runs for a figure from the cube at hand, whose design `--set` may have changed."""

from functools import reduce
from math import prod
from operator import and_
from typing import Any

import dask
import numpy as np
import xarray as xr

from analysis.plots.data.axis_scales import evenly_spread
from analysis.plots.data.labels import value_text
from analysis.reporting.figure_format import OUTPUT, Figure
from analysis.stats.metadata.run_status import DONE, REPLICATES, RUN_DIMS, refined_dims, study_of
from analysis.stats.metadata.variables import sampled_parameters
from sweep.errors import InputError, unknown

MAX_PANELS = 60
AVERAGING_KINDS = ("heatmap", "lines", "bars")


class Selection:
    """The part of a cube that one figure draws, with notes that tell the reader what was chosen."""

    def __init__(self, cube: xr.Dataset, figure: Figure) -> None:
        self.figure = figure  # it is changed to name only what the cube has
        self.data = cube  # it is cut down, but keeps the baseline and all of a refined dimension
        self.shown: dict[str, np.ndarray] = {}  # the labels to draw on the baseline's dimensions
        self.refined: dict[str, np.ndarray] = {}  # the labels to draw on the refined dimensions
        self.by: list[str] = []  # the sampled parameters to bin by
        self.over: list[str] = []  # the dimensions to pool
        self.notes: list[str] = []
        stored = [name for name in figure.outputs if name in cube.data_vars]
        if not stored:
            raise InputError(f"the cube does not hold {', '.join(figure.outputs)}.")
        if absent := [name for name in figure.outputs if name not in stored]:
            self.notes.append(f"The cube does not hold {', '.join(absent)}.")
        self.change(outputs=list(dict.fromkeys(stored)))
        _resolve_names(self)
        _choose_labels(self)
        _limit_panels(self)
        _restore_refined_dims(self, cube)
        self.keep = _kept_runs(self.figure, self.data, self.notes)

    @property
    def runs(self) -> xr.Dataset:
        """The figure's outputs, with NaN for the runs that its conditions leave out.

        They come with the cube's `status` and attributes, which the warnings need.
        """
        outputs = self.data[self.figure.outputs]
        runs = outputs if self.keep is None else outputs.where(self.keep)
        runs = runs.assign_attrs(self.data.attrs)
        return runs.assign(status=self.data["status"]) if "status" in self.data else runs

    def change(self, **keys: Any) -> None:
        self.figure = self.figure.model_copy(update=keys)


def fixed_values(cube: xr.Dataset) -> dict[str, Any]:
    scalars = {
        str(name): value_text(coord.values[()]) if coord.dtype.kind == "M" else coord.item()
        for name, coord in cube.coords.items()
        if not coord.dims
    }
    study = study_of(cube)
    return {**(study.get("defaults") or {}), **(study.get("fixed") or {}), **scalars}


def place_of(labels: xr.DataArray, value: Any, notes: list[str]) -> int | None:
    """The index of `value` in `labels`, or of the nearest number; None for an absent label.

    Appends a remark to `notes` unless the match is exact or within 0.1%.
    """
    values = labels.values
    exact = _exact(values, value)
    if exact is not None:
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


def shrink(sizes: dict[str, int], room: int) -> dict[str, int]:
    """A copy of `sizes`, with the largest lowered until the product is at most `room` (or 1)."""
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


def _resolve_names(selection: Selection) -> None:
    """Set `selection.by` and `.over`: the sampled parameters to bin, and the dimensions to pool.

    An x or y that does not vary in the cube becomes a dimension of length 1, and such a color, row
    or col is dropped, with a note. Raises `InputError` for a name that the figure cannot use.
    """
    figure, cube = selection.figure, selection.data
    sampled, fixed = sampled_parameters(cube), fixed_values(cube)
    dims = {str(dim) for name in figure.outputs for dim in cube[name].dims}
    constant = []
    for role in ("x", "y", "color", "row", "col"):
        name = getattr(figure, role)
        is_covariate = role == "color" and all(t in cube.coords for t in figure.color_terms)
        if name in sampled:
            selection.by.append(name)
        elif name is None or name in (*dims, OUTPUT, "covariate"):
            continue
        elif name in cube.dims:
            raise InputError(f"{', '.join(figure.outputs)} does not lie along {name!r}.")
        elif role in ("x", "y"):
            value = fixed.get(name, "default")
            selection.data = selection.data.drop_vars(name, errors="ignore")
            label = value if isinstance(value, int | float) else str(value)
            selection.data = selection.data.expand_dims({name: [label]})
            constant.append(name)
        elif not (is_covariate and cube[figure.color_terms[0]].dims):
            selection.change(**{role: None})
            constant.append(name)
    named = (*figure.select, *figure.exclude, *figure.baseline)
    constant += [name for name in named if name not in cube.dims and name not in sampled]
    for name in dict.fromkeys(constant):
        value = f": it is {value_text(fixed[name])}" if name in fixed else ""
        selection.notes.append(f"{name} does not vary in this cube{value}.")
    if selection.by and figure.kind not in AVERAGING_KINDS:
        raise InputError(f"the kind {figure.kind!r} cannot bin the sampled {selection.by[0]!r}.")
    averaged = [d for d in (*figure.over, "sample") if not (selection.by and d == "sample")]
    placed = (figure.x, figure.y, figure.color, figure.row, figure.col, *REPLICATES)
    selection.over = [d for d in dict.fromkeys(averaged) if d in dims and d not in placed]


def _choose_labels(selection: Selection) -> None:
    """Cut `selection.data` down by the figure's `select` and `exclude`, keeping its baseline.

    Also matches the baseline to the cube's labels, and notes the values that are missing.
    """
    figure, baseline = selection.figure, {}
    for dim in dict.fromkeys([*figure.select, *figure.exclude, *figure.baseline]):
        if dim not in selection.data.dims:
            if dim in figure.baseline and dim in selection.data.coords and selection.data[dim].dims:
                raise InputError(f"a baseline needs a grid axis or scenario, but {dim} is sampled.")
            continue
        labels = selection.data[dim]
        asked = (place_of(labels, value, selection.notes) for value in figure.select.get(dim, []))
        places = [p for p in dict.fromkeys(asked) if p is not None] or list(range(labels.size))
        for value in figure.exclude.get(dim, []):
            if (place := _exact(labels.values, value)) is None:
                selection.notes.append(_absent(labels, value))
            elif places == [place]:
                selection.notes.append(f"{value} is the only {dim}, so it is not left out.")
            elif place in places:
                places.remove(place)
                selection.notes.append(f"Without {dim} = {value}.")
        if dim in figure.baseline:
            base = place_of(labels, figure.baseline[dim], selection.notes)
            if base is not None:
                is_date = labels.dtype.kind == "M"  # which `item` would turn into nanoseconds
                baseline[dim] = labels.values[base] if is_date else labels.values.item(base)
                selection.shown[dim] = labels.values[places]
                places = list(dict.fromkeys([*places, base]))
        selection.data = selection.data.isel({dim: places})
    selection.change(baseline=baseline)
    if figure.baseline and not baseline:
        selection.notes.append("There is no baseline to compare with, so the values are plain.")
        selection.change(contour=None, level=None, limits={}, labels={})
    if len(baseline) == 1:  # against itself, it shows nothing
        ((dim, label),) = baseline.items()
        is_crossed = figure.crossings and dim == figure.color
        if not (is_crossed or dim in (figure.x, figure.y, *figure.select, *figure.over)):
            others = selection.shown[dim][selection.shown[dim] != label]
            selection.shown[dim] = others if others.size else selection.shown[dim]


def _limit_panels(selection: Selection) -> None:
    figure, data = selection.figure, selection.data
    if figure.kind == "sensitivity":
        return
    covariates = [name for name in (*figure.color_terms, *figure.against) if name in data.coords]
    placed = {figure.x, figure.y, figure.color, *RUN_DIMS, *selection.over, *figure.baseline}
    placed |= {str(dim) for name in covariates for dim in data[name].dims}
    sizes = {str(d): n for d, n in data[figure.outputs].sizes.items() if d not in placed}
    others = 1 if OUTPUT in (figure.x, figure.color) else len(figure.outputs)
    others *= len(figure.against) if figure.kind == "scatter" else 1
    for dim, count in shrink(sizes, MAX_PANELS // others).items():
        if count < sizes[dim]:
            selection.data = selection.data.isel({dim: evenly_spread(sizes[dim], count)})
            selection.notes.append(f"Showing {count} of the {sizes[dim]} values of {dim}.")


def _restore_refined_dims(selection: Selection, cube: xr.Dataset) -> None:
    """Undo any selection along refined dimensions in `selection.data`, so it can be interpolated.

    The labels that were selected are kept in `selection.refined`.
    """
    data = selection.data
    if selection.figure.kind not in AVERAGING_KINDS:
        return
    for dim in refined_dims(data):
        if dim in data.dims and dim not in selection.over:
            selection.refined[dim] = selection.shown.pop(dim, data[dim].values)
    if selection.refined:
        narrowed = [d for d in cube.indexes if not cube.indexes[d].equals(data.indexes[d])]
        wider = cube.sel({d: data[d].values for d in narrowed if d not in selection.refined})
        added = {d: data[d].values for d in data.dims if d not in cube.dims}
        selection.data = wider.expand_dims(added)


def _kept_runs(figure: Figure, data: xr.Dataset, notes: list[str]) -> xr.DataArray | None:
    """A mask of the runs that meet the figure's conditions, or None if no condition applies.

    Appends to `notes` how many runs are left.
    """
    conditions, words = [], []
    for name in sampled_parameters(data):
        for values, wanted in ((figure.select, True), (figure.exclude, False)):
            if name in values:
                conditions.append(data[name].isin(values[name]) == wanted)
                words.append(f"{name} {'in' if wanted else 'not in'} {values[name]}")
    for term in figure.conditions:
        if term.name not in data.variables:
            notes.append(f"The cut on {term.name} is not applied: it is not in the cube.")
        elif data[term.name].dtype.kind not in "biuf":
            raise InputError(f"where needs numbers, but {term.name} holds text.")
        elif "status" in data and not set(data[term.name].dims) <= set(data["status"].dims):
            raise InputError(f"where needs one number for each run, but {term.name} has several.")
        else:
            conditions.append(term.holds(data[term.name]))
            words.append(f"{term.name} {term.sign} {term.number:.12g}")
    if not conditions:
        return None
    keep = reduce(and_, conditions)
    done = data["status"] == DONE if "status" in data else data[figure.outputs[0]].notnull()
    left = (done & keep).sum([dim for dim in RUN_DIMS if dim in done.dims])
    had = done.sum([dim for dim in done.dims if dim not in left.dims])
    left, had = dask.compute(left, had)
    note = f"The cut {' and '.join(words)} leaves {int(left.sum()):,} of {int(had.sum()):,} runs"
    emptied = int(((left == 0) & (had > 0)).sum())
    notes.append(note + (f", and none in {emptied:,} of {left.size:,} cells." if emptied else "."))
    return keep
