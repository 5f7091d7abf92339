"""The explorer's page: controls on the left, a plot in the middle, one cell on the right."""

import asyncio
import io
import time
from typing import Any

import panel as pn

from analysis.explorer import html_text
from analysis.explorer.connection_notice import Connection
from analysis.explorer.controls import WIDTH, Controls, select
from analysis.explorer.cube_source import Source
from analysis.explorer.plot_pane import CellIndex, PlotPane, distribution
from analysis.explorer.selected_cell import Cell
from analysis.explorer.visible_slice import Slice
from analysis.plots.data.labels import escape_math, value_texts
from sweep.errors import InputError, RunError

MAP, SECTIONS, CORRELATION = "Map", "Sections", "Correlation"
CELL_WIDTH = 340
POLL_SECONDS = 1.0
POLL_REST = 4  # after a poll, wait this many times as long as it took, to stay responsive


def _text(**options: Any) -> pn.pane.HTML:
    return pn.pane.HTML("", stylesheets=[html_text.STYLE], disable_math=True, **options)


class Explorer:
    """The explorer's page, in `layout`. It is redrawn when a control changes or runs finish."""

    def __init__(self, source: Source, in_notebook: bool = False) -> None:
        self._notices = [Connection(source)] if in_notebook else []
        self.layout = pn.Column(margin=10, sizing_mode="stretch_width")
        self._timer: Any = None
        self._next_poll = 0.0
        self._build(source)

    def _build(self, source: Source) -> None:
        self.source = source
        self.shown: Slice | None = None
        self.at: CellIndex | None = None  # the selected cell within the slice that is shown
        self.cell: Cell | None = None
        self.controls = Controls(source, self.refresh)
        self.picture = PlotPane(self.pick)
        self.mode = pn.widgets.RadioButtonGroup(options=[MAP, SECTIONS, CORRELATION], value=MAP)
        self.method = select("Method", {"Pearson": "pearson", "Spearman": "spearman"})
        self.left_out = pn.widgets.MultiSelect(size=6, width=WIDTH)
        self.note = _text(width=510)
        self.summary, self.command = _text(width=CELL_WIDTH), _text(width=CELL_WIDTH)
        self.histogram = pn.pane.HoloViews(None, linked_axes=False)
        self.run = select("Run to replay", [], width=CELL_WIDTH, visible=False)
        download = pn.widgets.FileDownload(
            callback=lambda: io.BytesIO(self.shown.csv() if self.shown else b""),
            filename="slice.csv",
            label="Download this slice (CSV)",
            width=WIDTH,
        )
        heading = _text(sizing_mode="stretch_width")
        heading.object = html_text.heading(source)
        self.details = pn.Column(self.summary, self.histogram, self.run, self.command)
        self._offered: list[str] = []
        self._busy = False
        for widget in (self.mode, self.method, self.left_out):
            widget.param.watch(lambda _: self.refresh(), "value")
        self.run.param.watch(lambda _: self._show_command(), "value")
        self.layout[:] = [
            heading,
            *self._notices,
            pn.FlexBox(
                pn.Column(*self.controls.widgets, self.method, self.left_out, download),
                pn.Column(self.mode, self.picture.pane, self.note),
                self.details,
            ),
        ]
        self.refresh()

    def refresh(self, reread: bool = False) -> None:
        """Redraw the page to match the controls. Reads the cube if the view changed or `reread`."""
        if self._busy:
            return
        self._busy = True
        try:
            with pn.io.hold():
                self._update(reread)
        except (InputError, RunError, OSError) as error:
            self._recover(error)
        finally:
            self._busy = False

    def pick(self, at: CellIndex) -> None:
        self.at = at
        self.refresh()

    def poll(self) -> None:
        """Redraw if runs in view have finished."""
        start = time.monotonic()
        if self.shown is None or not self.shown.may_change or start < self._next_poll:
            return
        try:
            if self.shown.is_stale(self.source):
                self.refresh(reread=True)
        except (InputError, RunError, OSError) as error:
            self._recover(error)
        self._next_poll = start + (1 + POLL_REST) * (time.monotonic() - start)

    def _update(self, reread: bool) -> None:
        view = self.controls.view(self._axes())
        if self.shown is None or view.axes != self.shown.view.axes:
            self.at = None if view.axes else {}
        if reread or self.shown is None or view != self.shown.view:
            self.shown = Slice.read(self.source, view)
        shown, mode, stat = self.shown, self.mode.value, self.controls.stat.value
        remark = ""
        if not view.axes:
            self.picture.clear()
        elif mode == CORRELATION:
            self.picture.correlation(self.source, shown, self.method.value, self.left_out.value)
        elif mode == MAP:
            self.picture.map(shown, stat, self.at)
        else:
            remark = self.picture.sections(shown, stat, self.at)
        self.note.object = html_text.progress(self.source, shown) + html_text.paragraph(remark)
        self.controls.partial.visible = bool(shown.unfinished)
        self._show_cell(shown, keep_run=reread)
        self._follow(shown.may_change)

    def _axes(self) -> tuple[str, ...]:
        """Offer the plot types that the chosen axes allow, and return the selected plot's axes."""
        axes, covariates = self.controls.axes, self.source.covariates
        allowed = {MAP: len(axes) == 2, SECTIONS: bool(axes), CORRELATION: bool(covariates)}
        modes = [mode for mode, possible in allowed.items() if possible]
        if modes != self._offered:
            stays = self.mode.value in modes and (MAP in self._offered or MAP not in modes)
            mode = self.mode.value if stays else next(iter(modes), None)
            self.mode.param.update(options=modes, value=mode, visible=len(modes) > 1)
            self._offered = modes
        correlating = self.mode.value == CORRELATION
        self.method.visible = self.left_out.visible = correlating
        self.details.visible = self.controls.stat.visible = not correlating
        if not correlating:
            return axes
        dim = next((axis for axis in axes if axis in covariates), next(iter(covariates)))
        labels = {text: i for i, text in enumerate(value_texts(self.source.cube[dim].values))}
        if labels != self.left_out.options:
            title = escape_math(f"Leave out of {dim}")
            self.left_out.param.update(label=title, options=labels, value=[])
        return (*[axis for axis in axes if axis != dim][:1], dim)

    def _show_cell(self, shown: Slice, keep_run: bool) -> None:
        if self.at is None or self.mode.value == CORRELATION:
            self.cell, self.histogram.object, choices = None, None, {}
            self.summary.object = html_text.paragraph("Click a cell to see its runs.")
        else:
            self.cell = Cell(self.source, shown, self.at)
            self.summary.object = html_text.cell_summary(self.cell, shown, self.controls.stat.value)
            self.histogram.object = distribution(self.cell, CELL_WIDTH - 70)
            choices = self.cell.choices()
        stays = keep_run and self.run.value in choices.values()
        run = self.run.value if stays else next(iter(choices.values()), None)
        self.run.param.update(options=choices, value=run, visible=bool(choices))
        self._show_command()

    def _show_command(self) -> None:
        cell, run = self.cell, self.run.value
        self.command.object = "" if cell is None or run is None else html_text.command(cell, run)

    def _follow(self, wanted: bool) -> None:
        """Start the timer that polls the store for finished runs if `wanted`, else stop it."""
        if wanted and self._timer is None and _has_event_loop():
            self._timer = pn.state.add_periodic_callback(self.poll, int(1000 * POLL_SECONDS))
        elif not wanted and self._timer is not None:
            self._timer.stop()
            self._timer = None

    def _recover(self, error: Exception) -> None:
        """After a failed read, reopen a store that was extended or replaced, or show the error."""
        self._follow(False)
        if (fresh := self.source.reopened()) is not None:
            self._build(fresh)
            return
        self.shown = self.cell = self.histogram.object = None
        self.picture.clear()
        self.summary.object = self.command.object = ""
        self.run.visible = False
        self.note.object = html_text.paragraph(str(error), "problem")


def _has_event_loop() -> bool:
    """Whether an asyncio loop is running, as in a server or a notebook but not in a script."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
