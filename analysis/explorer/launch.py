"""Starting the explorer. Panel takes seconds to import, so the input is checked first."""

import asyncio
import os
import signal
import socket
import webbrowser
from contextlib import suppress
from typing import TYPE_CHECKING

from sweep.errors import InputError

if TYPE_CHECKING:
    import panel as pn
    import xarray as xr

LOOPBACK = "127.0.0.1"


def explore(cube: "xr.Dataset | xr.DataArray | str | os.PathLike[str]") -> "pn.viewable.Viewable":
    """An explorer of a cube or a store. Leave it as a notebook cell's last line to show it.

    Args:
        cube: A store, a cube, a slice of one, or one output with its runs.

    Returns:
        A Panel layout.

    Examples:
        >>> import analysis, xarray as xr
        >>> size = xr.DataArray([[0.1, 0.2], [0.6, 0.7]], {"r0": [1, 2]}, ("r0", "run"), "size")
        >>> type(analysis.explore(size)).__name__
        'Column'
    """
    from analysis.explorer.cube_source import Source

    source = Source(cube)

    from analysis.explorer.app import Explorer
    from analysis.plots.holoviews import notebook

    return Explorer(source, in_notebook=notebook.prepare()).layout


def serve(store: "str | os.PathLike[str]", port: int = 0, show: bool = False) -> None:
    """Serve the explorer on loopback, and print its URL. Returns when interrupted.

    Args:
        store: The cube's folder or URL.
        port: By default, any free one.
        show: Whether to open a browser.

    >>> serve("out.zarr", port=5006)  # doctest: +SKIP
    Exploring out.zarr at http://127.0.0.1:5006/ (Ctrl+C stops)
    """
    from analysis.explorer.cube_source import Source

    Source(store)
    try:
        with socket.create_server((LOOPBACK, port)) as probe:
            port = probe.getsockname()[1]
    except (OSError, OverflowError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on port {port}: {reason}. Choose another.") from None
    handler = signal.getsignal(signal.SIGINT)  # Panel replaces it for good
    try:
        asyncio.run(_serve(store, port, show))
    finally:
        with suppress(ValueError):
            signal.signal(signal.SIGINT, handler)


async def _serve(store: "str | os.PathLike[str]", port: int, show: bool) -> None:
    import panel as pn

    from analysis.explorer.app import Explorer
    from analysis.explorer.cube_source import Source

    server = pn.io.server.get_server(
        lambda: Explorer(Source(store)).layout,
        address=LOOPBACK,
        port=port,
        websocket_origin=[f"{LOOPBACK}:{port}", f"localhost:{port}"],
        title="Sweep explorer",
    )
    server.start()
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    with suppress(ValueError):  # only the main thread has signals
        signal.signal(signal.SIGINT, lambda *_: loop.call_soon_threadsafe(stop.set))
    url = f"http://{LOOPBACK}:{port}/"
    print(f"Exploring {store} at {url} (Ctrl+C stops)", flush=True)
    if show:
        webbrowser.open(url)
    await stop.wait()
    server.stop()
