"""The explorer's widgets for choosing the output, the statistic, the axes and the slice."""

from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.models import CustomJSTickFormatter

from analysis.explorer.cube_source import Source
from analysis.explorer.html_text import STATISTICS
from analysis.explorer.visible_slice import View
from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.labels import escape_math

WIDTH = 220
NONE = "(none)"


def select(name: str, options: Any, **more: Any) -> pn.widgets.Select:
    return pn.widgets.Select(label=escape_math(name), options=options, **{"width": WIDTH, **more})


class Slicer:
    """A widget to pick one value of a dimension: a slider for numbers, else a drop-down list."""

    def __init__(self, source: Source, dim: str) -> None:
        self.axis = Axis.of(source.cube, dim)
        self.texts = self.axis.texts
        self.widget: Any
        if self.axis.numeric and len(self.texts) > 1:
            # The end of an output's own dimension, such as the last day, says more than its start.
            last = len(self.texts) - 1
            start = 0 if dim in source.grid else last
            labels = CustomJSTickFormatter(args={"texts": self.texts}, code="return texts[tick]")
            style = {"label": escape_math(dim), "format": labels, "tooltips": False, "width": WIDTH}
            self.widget = pn.widgets.IntSlider(end=last, value=start, **style)
        else:
            self.widget = select(dim, {text: i for i, text in enumerate(self.texts)})

    @property
    def index(self) -> int:
        return int(self.axis.order[self.widget.value])


class Controls:
    """The explorer's widgets for choosing what to plot. Each user's change calls `changed`."""

    def __init__(self, source: Source, changed: Callable[[], None]) -> None:
        self.source, self._changed, self._adjusting = source, changed, False
        self.output = select("Output", source.outputs, value=source.default_output)
        self.stat = select("Statistic", STATISTICS)
        self.x, self.y = select("x axis", [NONE]), select("y axis", [NONE])
        dims = dict.fromkeys(dim for output in source.outputs for dim in source.dims(output))
        self.slicers = {dim: Slicer(source, dim) for dim in dims}
        self.condition = select("Keep runs by", [NONE, *source.conditions])
        self.least = pn.widgets.FloatInput(
            label="At least", value=0.001, step=0.001, width=WIDTH, visible=False
        )
        self.partial = pn.widgets.Checkbox(label="Show partly finished cells", visible=False)
        self.widgets = [
            *(self.output, self.stat, self.x, self.y),
            *(slicer.widget for slicer in self.slicers.values()),
            *(self.condition, self.least, self.partial),
        ]
        self._offer_axes()
        for widget in self.widgets:
            widget.param.watch(self._on_change, "value")

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(side.value for side in (self.x, self.y) if side.value != NONE)

    def view(self, axes: tuple[str, ...]) -> View:
        """The `View` that the widgets ask for. Also hides the widgets that do not apply to it."""
        dims = [dim for dim in self.source.dims(self.output.value) if dim not in axes]
        for dim, slicer in self.slicers.items():
            slicer.widget.visible = dim in dims and len(slicer.texts) > 1
        self.least.visible = self.condition.value != NONE
        least = self.least.value if self.least.visible else None
        at_least = None if least is None else (self.condition.value, least)
        place = {dim: self.slicers[dim].index for dim in dims}
        return View(self.output.value, axes, place, at_least, self.partial.value)

    def _on_change(self, event: Any) -> None:
        if self._adjusting:
            return
        self._adjusting = True  # the changes made here must not count as the user's
        try:
            if event.obj is self.output:
                self._offer_axes()
            elif event.obj in (self.x, self.y) and self.x.value == self.y.value:
                other = self.y if event.obj is self.x else self.x
                spare = [axis for axis in other.options if axis != event.new]
                other.value = event.old if event.old in spare else spare[0]
        finally:
            self._adjusting = False
        self._changed()

    def _offer_axes(self) -> None:
        """Fill the x and y menus with the current output's axes, keeping choices if possible."""
        axes = self.source.axes(self.output.value)
        chosen = [axis for axis in self.axes if axis in axes]
        if not chosen or len(chosen) < len(self.axes):
            chosen = list(dict.fromkeys(chosen + self.source.default_axes(self.output.value)))
        x, y, *_ = *chosen, NONE, NONE
        self.x.param.update(options=axes or [NONE], value=x, visible=bool(axes))
        self.y.param.update(options=[*axes, NONE], value=y, visible=len(axes) > 1)
