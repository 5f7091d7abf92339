"""A real JupyterLab on loopback, and a notebook in it as its user sees it."""

import json
import secrets
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import nbformat

from tests.support import environment, wait_for

SETTINGS = {
    "ServerApp": {
        "ip": "127.0.0.1",
        "allow_root": True,
        "port_retries": 0,
        "jpserver_extensions": {"jupyter_lsp": False, "panel.io.jupyter_server_extension": False},
    },
    # The server would otherwise ask the web for news, updates and extensions.
    "LabApp": {
        "news_url": None,
        "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        "extension_manager": "readonly",
        "expose_app_in_browser": True,
        "open_browser": False,
    },
}
FOLDERS = [
    "JUPYTER_CONFIG_DIR",
    "JUPYTER_DATA_DIR",
    "JUPYTER_RUNTIME_DIR",
    "JUPYTERLAB_SETTINGS_DIR",
    "JUPYTERLAB_WORKSPACES_DIR",
    "IPYTHONDIR",
]
# jsonschema would build a grammar for IRIs as it starts, which is slow and of no use here.
LAUNCH = """
import sys
sys.modules["rfc3987_syntax"] = None
from jupyterlab.labapp import main
main()
"""
PANEL = "jupyterapp.shell.currentWidget"
# The Bokeh plots in a cell's output, with whatever part of each is cut off.
PLOTS = """(cell) => {
    const within = (node) => { while (node && node !== cell) node = node.parentNode ?? node.host
                               return !!node }
    const room = [...cell.querySelectorAll(".jp-OutputArea-output")].at(-1)?.getBoundingClientRect()
    return [...(window.Bokeh?.index.all_views() ?? [])]
        .filter((view) => view.frame && view.model.renderers && within(view.el))
        .map((view) => {
            const box = view.canvas_view.el.getBoundingClientRect(), frame = view.frame.bbox
            const parts = [...view.renderer_views.values()].filter((part) => part.panel)
            const cut = parts.filter(({bbox}) => bbox.left < -1 || bbox.right > box.width + 1
                                                 || bbox.bottom > box.height + 1)
                .map((part) => part.model.type)
            if (frame.right > box.width + 1 || frame.width < 60) cut.push("frame")
            if (box.left < room.left - 1 || box.right > room.right + 1) cut.push("window")
            return {cut, width: frame.width, parts: parts.map((part) => part.model.type)}
        })
}"""


@contextmanager
def jupyterlab(folder, cells):
    """The URL of a notebook with these cells."""
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "study.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, token = probe.getsockname()[1], secrets.token_hex()
    (folder / ".lab.json").write_text(json.dumps(SETTINGS))
    own = {name: str(folder / f".{name.lower()}") for name in FOLDERS}
    news = Path(own["JUPYTERLAB_SETTINGS_DIR"], "@jupyterlab/apputils-extension")
    news.mkdir(parents=True)
    (news / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    command = [sys.executable, "-c", LAUNCH, "--config=.lab.json", f"--port={port}"]
    log = folder / ".log"
    with log.open("w") as output:
        options = {"cwd": folder, "env": environment(JUPYTER_TOKEN=token, **own), "stderr": output}
        server = subprocess.Popen(command, **options)
    try:
        wait_for(lambda: server.poll() is not None or "is running at" in log.read_text())
        assert server.poll() is None, log.read_text()
        yield f"http://127.0.0.1:{port}/lab/tree/study.ipynb?token={token}"
    finally:
        server.terminate()  # which stops its kernel
        server.wait(60)


class Notebook:
    def __init__(self, page, url):
        self.page, self.url = page, url
        page.set_default_timeout(90_000)

    def open(self):
        self.page.goto(self.url)
        self.page.wait_for_function(
            f"window.jupyterapp && {PANEL}?.sessionContext?.session?.kernel?.status == 'idle'",
            polling=200,
        )

    def remove_pyviz(self):
        """Show new outputs as JupyterLab does when only the kernel's environment has pyviz_comms.

        The extension works through these two renderers. Removing them spares a second page load.
        """
        for kind in ("exec", "load"):
            mime = f"application/vnd.holoviews_{kind}.v0+json"
            self.page.evaluate(
                f"""(mime) => {{ for (const cell of {PANEL}.content.widgets)
                                   cell.outputArea.rendermime.removeMimeType(mime) }}""",
                mime,
            )

    def command(self, name):
        self.page.evaluate("async (name) => { await jupyterapp.commands.execute(name) }", name)

    def write(self, index, code):
        self.page.evaluate(
            f"(code) => {PANEL}.content.widgets[{index}].model.sharedModel.setSource(code)", code
        )

    def run(self, index):
        self.page.evaluate(f"{PANEL}.content.activeCellIndex = {index}")
        self.command("notebook:run-cell")
        outputs = self.outputs(index)
        assert not [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"]

    def outputs(self, index):
        """What the cell adds to the saved file, with long entries as their lengths."""
        return self.page.evaluate(
            f"""{PANEL}.content.widgets[{index}].model.outputs.toJSON()
                .map(({{data = "", ...rest}}) => ({{...rest, size: JSON.stringify(data).length}}))
            """
        )

    def size(self, index):
        return sum(output["size"] for output in self.outputs(index))

    def cell(self, index):
        self.page.evaluate(
            f"async () => {{ await {PANEL}.content.scrollToItem({index}, 'start') }}"
        )
        return self.page.locator(f'.jp-Notebook .jp-Cell[data-windowed-list-index="{index}"]')

    def plots(self, index, until, seconds=20):
        """A cell's plots, once they are as wanted or have had time enough."""
        cell = self.cell(index)
        for _ in range(5 * seconds):
            if until(found := cell.evaluate(PLOTS)):
                break
            self.page.wait_for_timeout(200)
        return found
