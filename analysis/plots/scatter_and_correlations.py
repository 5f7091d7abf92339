"""`scatter` and `correlations`: an output against covariates, such as regions' survey shares."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from analysis.plots.data.labels import value_texts
from analysis.plots.data.plot_inputs import Outputs, load, statistic, statistics_of
from analysis.plots.holoviews.colors import Series, covariate
from analysis.plots.holoviews.elements import Plot, chart, style, tooltips
from analysis.plots.holoviews.plot_options import PlotOptions
from analysis.plots.layout.panel_grid import loaded_grid
from analysis.plots.sections_and_bars import sections
from analysis.stats.diagnostics.statistics_warning import limits_shown
from analysis.stats.metadata.run_status import Labelled
from analysis.stats.pearson import pearson
from sweep.errors import InputError

COVARIATE = "covariate"
Method = Literal["pearson", "spearman"]


def scatter(
    stats: Labelled,
    outputs: Outputs = None,
    *,
    against: str | Sequence[str],
    method: Method = "pearson",
    **options: Any,
) -> Plot:
    """Draw the mean against covariates: a point for each label of their axis, named on hover.

    There is a panel for each covariate, output and remaining dimension, titled with its
    correlation.

    Args:
        stats: A summary, or a cube to summarize.
        outputs: One name or several; by default, all.
        against: Numeric coordinates on one dimension, or sums of them such as "already + soon".
        method: "pearson" or "spearman".
        **options: As in `heatmap`.

    Returns:
        A HoloViews object, or `ax` if that is given.

    Examples:
        >>> import analysis, xarray as xr
        >>> regions = {"region": ["a", "b", "c"], "never": ("region", [0.1, 0.2, 0.4])}
        >>> size = xr.DataArray([0.2, 0.3, 0.7], regions, "region", name="size")
        >>> analysis.scatter(size, against="never").Scatter.I["never"]
        array([0.1, 0.2, 0.4])
    """
    with limits_shown(False):
        arrays = statistics_of(stats, outputs)
    names, dim = _covariates(arrays[0], against)
    options = {"col": COVARIATE, **{k: v for k, v in options.items() if v is not None}}
    opts = PlotOptions.of(options, stats).for_axes(x=names, y=[array.name for array in arrays])
    if opts.by is not None:
        raise InputError(f"a scatter plot has one colour, and {opts.by!r} is none.")
    series = Series.of(arrays[0], opts)
    means = [statistic(array, "mean").expand_dims({COVARIATE: len(names)}) for array in arrays]
    grid = loaded_grid([mean.assign_coords({COVARIATE: names}) for mean in means], [dim], opts)

    frames = []
    for panel in grid.panels:
        name, data = str(panel.output.name), panel.data.drop_vars(COVARIATE)
        xs = covariate(data, names[panel.place[COVARIATE]])
        columns: dict[Any, Any] = {("x_", str(xs.name)): xs.values}
        columns |= {("value_", name): data.values, "name_": value_texts(data[dim].values)}
        keywords = {"color": series.colors[0], "size": 36, "alpha": 0.8, **opts.sizing}
        dots = chart("scatter", columns, series.legend_label(0), **keywords)
        style(dots, hover_tooltips=tooltips({"name_": dim, "x_": str(xs.name), "value_": name}))
        r = float(pearson(xs, data, dim, method=method).r)
        place = {key: index for key, index in panel.place.items() if key != COVARIATE}
        title = [grid.title(panel.output, place), "" if np.isnan(r) else f"r\u00a0=\u00a0{r:z.2f}"]
        sides = grid.scale("x", xs, xs.values, named=True) | grid.scale("y", data, data.values)
        frames.append(grid.frame([dots], ", ".join(filter(None, title)), **sides))
    return grid.layout(frames)


def correlations(
    stats: Labelled,
    outputs: Outputs = None,
    *,
    x: str,
    against: str | Sequence[str],
    method: Method = "pearson",
    **options: Any,
) -> Plot:
    """Draw the correlation of the mean with each covariate along `x`, with its 95% interval.

    The correlation is taken across the covariates' axis, and left out where under half of its
    labels have a mean: it would then speak for a selected few.

    Args:
        stats: A summary, or a cube to summarize.
        outputs: One name or several; by default, all.
        x: The dimension along which the correlation changes.
        against: Numeric coordinates on one dimension, or sums of them such as "already + soon".
        method: "pearson" or "spearman".
        **options: As in `heatmap`.

    Returns:
        A HoloViews object, or `ax` if that is given.

    Examples:
        >>> import analysis, xarray as xr
        >>> coords = {"r0": [1, 2], "region": [*"abc"], "never": ("region", [0.1, 0.2, 0.3])}
        >>> size = xr.DataArray([[3, 2, 1], [2, 4, 6]], coords, ("r0", "region"), name="size")
        >>> analysis.correlations(size, x="r0", against="never").Curve.Never["size"].round(6)
        array([-1.,  1.])
    """
    opts = PlotOptions.of(options, stats)
    with limits_shown(False):
        arrays = statistics_of(stats, outputs)
    means = [statistic(array, "mean").copy(deep=False) for array in arrays]
    names, dim = _covariates(means[0], against)
    load(means)
    fields = {"mean": "r", "ci_low": "ci_low", "ci_high": "ci_high", "count": "count"}
    curves = {}
    for mean in means:
        results = [pearson(covariate(mean, name), mean, dim, method=method) for name in names]
        stacked = [result[list(fields.values())].to_dataarray("stat") for result in results]
        curve = xr.concat(stacked, COVARIATE).assign_coords({COVARIATE: names, "stat": [*fields]})
        curve = curve.where(2 * mean.count(dim) >= mean.sizes[dim])
        symbol = "r" if method == "pearson" else "ρ"
        curve.attrs = {"long_name": f"{method.capitalize()}'s {symbol} with {mean.name}"}
        curves[mean.name] = curve
    options["limits"] = {**opts.limits, **{str(name): (-1.05, 1.05) for name in curves}}
    labels = {name: label for name, label in opts.labels.items() if name not in curves}
    options["labels"] = {COVARIATE: "", **labels}
    options["log"] = {name: log for name, log in opts.log.items() if name not in curves}
    return sections(xr.Dataset(curves), x=x, level=0, **{"by": COVARIATE, **options})


def _covariates(data: xr.DataArray, against: str | Sequence[str]) -> tuple[list[str], str]:
    names = [against] if isinstance(against, str) else list(dict.fromkeys(against))
    dims = {str(covariate(data, name).dims[0]) for name in names}
    if len(dims) != 1:
        raise InputError(f"against must name covariates of one axis, not {names}.")
    return names, dims.pop()
