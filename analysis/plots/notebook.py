"""Showing plots in a notebook, whole and with nothing fetched from other hosts."""

import sys
from base64 import b64encode
from functools import cache, wraps
from importlib.resources import files
from typing import Any

import holoviews as hv
import panel as pn
from bokeh.models import CustomJS, ImportedStyleSheet
from panel.io.notebook import load_notebook
from panel.io.resources import CDN_DIST, DIST_DIR, LOCAL_DIST


class _Scripts:
    """The 6 MB of Bokeh's and Panel's scripts stand in the output of one cell, the `holder`.

    They are sent again only when that output is gone, since the saved notebook would be blank.
    """

    def __init__(self, shell: Any) -> None:
        self.shell, self.holder = shell, None
        self.sent = getattr(hv.extension, "_loaded", False)  # by the user's own call
        pn.config.inline = True  # type: ignore[misc]
        _embed_stylesheets()
        shell.events.register("pre_run_cell", self._before_cell)

    def send(self) -> None:
        in_cell = self.shell.kernel.get_parent().get("msg_type") == "execute_request"
        if in_cell and not self.sent:  # a widget's callback has no output to hold them
            hv.extension("bokeh", inline=True, logo=False)  # a cluster may have no internet
            if getattr(hv.extension, "_repeat_execution_in_cell", False):
                # HoloViews takes them for sent if this cell has used `hv.render` or its like.
                load_notebook(inline=True)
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
    return files("analysis.plots").joinpath("fit.js").read_text("utf-8")


def _embed_stylesheets() -> None:
    """Panel links to its stylesheets on the web, even in its inline mode. Use the installed ones.

    It makes such links in many places, also as a page changes, so they are caught at their source.
    """
    create = ImportedStyleSheet.__init__

    @wraps(create)
    def embedding(self: Any, *args: Any, **properties: Any) -> None:
        if str(properties.get("url")).startswith((CDN_DIST, LOCAL_DIST)):
            properties["url"] = _data_url(properties["url"])
        create(self, *args, **properties)

    ImportedStyleSheet.__init__ = embedding  # type: ignore[method-assign]


@cache
def _data_url(url: str) -> str:
    path = DIST_DIR / url.removeprefix(CDN_DIST).removeprefix(LOCAL_DIST).partition("?")[0]
    return (
        f"data:text/css;base64,{b64encode(path.read_bytes()).decode()}" if path.is_file() else url
    )
