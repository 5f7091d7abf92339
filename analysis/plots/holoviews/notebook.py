"""Making plots work in a notebook: offline, and narrow enough for the cell."""

import sys
from functools import cache
from importlib.resources import files
from typing import Any

import panel as pn
from bokeh.models import CustomJS

from analysis.plots.holoviews.holoviz_internals import embed_stylesheets, scripts_sent, send_scripts


class _Scripts:
    """Sends Bokeh's and Panel's scripts (6 MB) to a notebook, in the output of one cell.

    If that cell is run again or deleted, they are sent again, or the saved notebook would be blank.
    """

    def __init__(self, shell: Any) -> None:
        self.shell, self.cell_id = shell, None
        self.sent = scripts_sent()  # by the user's own call
        pn.config.inline = True  # type: ignore[misc]
        embed_stylesheets()
        shell.events.register("pre_run_cell", self._before_cell)

    def send(self) -> None:
        in_cell = self.shell.kernel.get_parent().get("msg_type") == "execute_request"
        if in_cell and not self.sent:  # a widget's callback has no output to hold them
            send_scripts()
            self.sent, self.cell_id = True, self._request().get("cellId")

    def _before_cell(self, _: Any) -> None:
        request = self._request()
        cleared = (request.get("cellId"), *request.get("deletedCells", ()))
        if self.cell_id and self.cell_id in cleared:
            self.sent, self.cell_id = False, None

    def _request(self) -> dict[str, Any]:
        return self.shell.kernel.get_parent().get("metadata") or {}


def prepare() -> bool:
    """If this is a notebook, send it the scripts that plots need. Returns whether it is one."""
    shell = _shell()
    if shell is not None:
        _scripts(shell).send()
    return shell is not None


def fit_to_window(figure: Any) -> None:
    """In a notebook, let the panels narrow when their row is wider than the cell."""
    if _shell() is not None:
        figure.tags = [*figure.tags, {"widest": figure.frame_width}]
        code = files(__package__).joinpath("fit_to_cell.js").read_text("utf-8")
        figure.js_on_change("inner_width", CustomJS(code=code))


def _shell() -> Any:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


_scripts = cache(_Scripts)
