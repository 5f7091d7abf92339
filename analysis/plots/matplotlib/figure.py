"""`to_matplotlib` and `save`: a plot as a matplotlib figure, or as a PNG, SVG or PDF file.

HoloViews' own matplotlib backend ignores the options set for Bokeh, and overlaps the labels of a
layout's panels. So the panels are laid out here, from the options that the screen uses.
"""

import os
from html import unescape
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.output_files import image_format, replacing
from analysis.plots.data.labels import CHARACTER_WIDTH, unescape_title
from analysis.plots.holoviews.elements import options_of
from analysis.plots.holoviews.frame import Frame
from analysis.plots.matplotlib.artists import through_holoviews
from analysis.plots.matplotlib.panel import (
    CORNERS,
    aligned_with_options,
    draw_panel,
    elements_of,
    legend_texts,
    ticks_of,
)
from analysis.plots.matplotlib.style import STYLE, PaperFigure
from sweep.errors import InputError

PIXELS_PER_INCH = 122  # so that text wrapped for the screen fits at 8 points
UNDATED: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def save(plot: Any, path: str | os.PathLike[str], *, dpi: float = 300) -> Path:
    """Write a plot to a .png, .svg or .pdf file, as `to_matplotlib` draws it.

    Args:
        plot: A plot, any other HoloViews object, or a matplotlib figure.
        path: The file. An existing one is replaced only when the new one is whole.
        dpi: The resolution of a PNG, and of a map's cells in the other formats.

    Returns:
        The file's path.

    Examples:
        >>> import analysis, xarray as xr
        >>> size = xr.DataArray([0.0, 0.6, 0.8], {"r0": [1, 2, 3]}, name="size")
        >>> analysis.save(analysis.sections(size, x="r0"), "size.svg").name
        'size.svg'
    """
    path = Path(path)
    suffix = image_format(path.suffix.removeprefix("."))
    figure = plot.get_figure(root=True) if isinstance(plot, Axes | Figure) else to_matplotlib(plot)
    assert figure is not None
    with replacing(path) as partial, mpl.rc_context(STYLE):
        figure.savefig(partial, format=suffix, dpi=dpi, metadata=UNDATED[suffix])
    return path


def to_matplotlib(plot: Any, ax: Any = None) -> Figure:
    """Draw a plot with matplotlib.

    Titles, labels, limits and colours carry over, from keywords and from `.opts()`. So do plots
    joined with `+`, and elements laid over them with `*`. Other HoloViews and hvPlot objects go
    through HoloViews' matplotlib backend.

    Args:
        plot: What a function such as `heatmap` returned.
        ax: Your own axes to draw into, or a list or array with one for each panel. They keep
            your fonts and sizes. By default, the plot gets a figure of its own.

    Returns:
        The figure.

    Examples:
        >>> import analysis, xarray as xr
        >>> size = xr.DataArray([0.0, 0.6, 0.8], {"r0": [1, 2, 3]}, name="size")
        >>> figure = analysis.to_matplotlib(analysis.sections(size, x="r0"))
        >>> figure.axes[0].get_xlabel()
        'r0'
    """
    if not isinstance(plot, hv.core.Dimensioned):
        raise InputError(f"expected a plot, as from analysis.heatmap, not a {type(plot).__name__}.")
    ours = any(map(Frame.of, elements_of(plot)))
    if not ours and ax is None:
        with mpl.rc_context(STYLE):
            return through_holoviews(plot).state
    panels = list(plot) if isinstance(plot, hv.Layout) else [plot]
    if ax is not None:
        places = list(np.ravel(np.asarray(ax, object)))
        if len(places) != len(panels) or not all(isinstance(axes, Axes) for axes in places):
            wanted = "a matplotlib Axes" if len(panels) == 1 else f"{len(panels)} matplotlib Axes"
            raise InputError(f"ax must be {wanted}, one for each panel of this plot.")
        for axes, panel in zip(places, panels, strict=True):
            draw_panel(axes, panel)
        return places[0].get_figure(root=True)

    rows, columns = plot.shape if isinstance(plot, hv.Layout) else (1, 1)
    sizes = [_size(*aligned_with_options(panel)) for panel in panels]
    width = sum(max(size[0] for size in sizes[column::columns]) for column in range(columns))
    height = rows * max(size[1] for size in sizes)
    with mpl.rc_context(STYLE):
        inches = (width / PIXELS_PER_INCH, height / PIXELS_PER_INCH)
        figure = PaperFigure(inches, layout="constrained")
        grid = figure.add_gridspec(rows, columns)
        for index, panel in enumerate(panels):
            draw_panel(figure.add_subplot(grid[divmod(index, columns)]), panel)
        if isinstance(plot, hv.Layout) and (title := options_of(plot).get("title")):
            figure.suptitle(unescape(unescape_title(title)), parse_math=False)
    return figure


def _size(panel: Any, options: dict[str, Any]) -> tuple[float, float]:
    """Estimate a panel's width and height in pixels, with its labels, legend and colour bar."""

    def lines(name: str) -> int:
        return len(str(options.get(name) or "").splitlines())

    def longest(texts: Any) -> float:
        return CHARACTER_WIDTH * max(map(len, texts), default=0)

    ticks = {side: longest(text for _, text in ticks_of(options, side)) for side in "xy"}
    width = options.get("frame_width") or options.get("width") or 400
    height = options.get("frame_height") or options.get("height") or 300
    if isinstance(aspect := options.get("aspect"), int | float):
        height = width / aspect
    width += 25 + max(ticks["y"], 30) + 17 * lines("ylabel")
    height += 40 + 17 * (lines("title") + lines("xlabel"))
    if options.get("xrotation"):
        height += ticks["x"] * 0.8
    if any(options_of(element).get("colorbar") for element in elements_of(panel)):
        width += 60 + 17 * lines("clabel")
    if options.get("legend_position") not in CORNERS and any(legend_texts(panel, options)):
        title = options.get("legend_opts", {}).get("title", "").splitlines()
        width += max(55 + longest(e.label for e in elements_of(panel)), 20 + longest(title))
    return width, height
