"""A notice that appears in a notebook's explorer if its controls cannot reach Python.

The controls reach Python through an extension of JupyterLab. The kernel cannot tell whether that is
installed, nor can a saved notebook know whether its kernel still runs, so the page has to ask.
"""

import shlex
from html import escape
from typing import Any, ClassVar
from urllib.parse import quote

import param
from panel.reactive import ReactiveHTML

from analysis.explorer.cube_source import Source

NOTICE = """<b>These controls have not reached Python yet.</b>
A busy kernel answers when it is done. If you have opened this notebook anew, run the cell again.
Otherwise JupyterLab lacks the pyviz extension: run <code>pip install pyviz_comms</code> in the
environment that JupyterLab itself runs in, and restart it."""
STYLE = """
[role=alert] { max-width: 60em; padding: 8px; border-left: 4px solid #d55e00;
  background: #fdf1e8; color: #1c1c1c; }
"""
# A page that is connected has its answer before the notice appears. A busy kernel cannot answer,
# so no time counts while JupyterLab shows one.
ASK = """
const question = Date.now()
state.tries = 0
state.timer = setInterval(() => {
  if (document.querySelector(".jp-Notebook-ExecutionIndicator[data-status=busy]")) return
  if (state.tries >= 5) notice.style.display = "block"
  if (state.tries >= 60) clearInterval(state.timer)
  data.asked = `${question} ${state.tries++}`
}, 700)
notice.innerHTML = decodeURIComponent(data.text)
"""


class Connection(ReactiveHTML):
    """A notice, shown in the browser, that the explorer's controls cannot reach Python.

    The browser keeps setting `asked`, and hides the notice once Python sets `answered`.
    """

    asked = param.String("")
    answered = param.String("")
    text = param.String("")  # percent-encoded, as Panel would read HTML for its own purposes

    _template = '<div id="notice" role="alert" style="display: none"></div>'
    _scripts: ClassVar[Any] = {
        "render": ASK,
        "answered": 'clearInterval(state.timer); notice.style.display = "none"',
        "remove": "clearInterval(state.timer)",
    }

    def __init__(self, source: Source) -> None:
        store = source.cube.encoding.get("source")
        command = escape(shlex.join(["sweep", "explore", str(store or "STORE")]))
        text = f"{NOTICE} Or explore from a terminal: <code>{command}</code>"
        super().__init__(text=quote(text), stylesheets=[STYLE], margin=(0, 10))
        self.param.watch(lambda event: setattr(self, "answered", event.new), "asked")
