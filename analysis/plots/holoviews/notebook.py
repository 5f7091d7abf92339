"""Showing plots in a notebook, whole and with nothing fetched from other hosts."""

import sys
from functools import cache
from importlib.resources import files
from typing import Any

import panel as pn
from bokeh.models import CustomJS

from analysis.plots.holoviews.holoviz_internals import embed_stylesheets, scripts_sent, send_scripts


class _Scripts:
    """The 6 MB of Bokeh's and Panel's scripts stand in the output of one cell, the `holder`.

    They are sent again only when that output is gone, since the saved notebook would be blank.
    """

    def __init__(self, shell: Any) -> None:
        self.shell, self.holder = shell, None
        self.sent = scripts_sent()  # by the user's own call
        pn.config.inline = True  # type: ignore[misc]
        embed_stylesheets()
        shell.events.register("pre_run_cell", self._before_cell)

    def send(self) -> None:
        in_cell = self.shell.kernel.get_parent().get("msg_type") == "execute_request"
        if in_cell and not self.sent:  # a widget's callback has no output to hold them
            send_scripts()
            self.sent, self.holder = True, self._request().get("cellId")

    def _before_cell(self, _: Any) -> None:
        request = self._request()
        if self.holder and self.holder in (request.get("cellId"), *request.get("deletedCells", ())):
            self.sent, self.holder = False, None

    def _request(self) -> dict[str, Any]:
        return self.shell.kernel.get_parent().get("metadata") or {}


def prepare() -> bool:
    """Ready the notebook to show plots and the explorer. Returns whether there is one."""
    if (shell := _shell()) is not None:
        _scripts(shell).send()
    return shell is not None


def fit_to_window(figure: Any) -> None:
    """In a notebook, let the panels narrow when their row is wider than the cell."""
    if _shell() is not None:
        figure.tags = [*figure.tags, {"widest": figure.frame_width}]
        figure.js_on_change("inner_width", CustomJS(code=_fitting_code()))


def _shell() -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


_scripts = cache(_Scripts)


@cache
def _fitting_code() -> str:
    return files("analysis.plots.holoviews").joinpath("fit_to_cell.js").read_text("utf-8")
