"""Where a cube's files live: in a local folder, or in a bucket."""

import os
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.store.backends.base import PRIVATE, Folder
from sweep.store.backends.local import LocalFolder

__all__ = ["PRIVATE", "Folder", "LocalFolder", "Store", "open_folder"]

#: What a user may give as a store.
Store = str | os.PathLike[str] | Folder


def open_folder(store: Store, storage_options: dict[str, Any] | None = None) -> Folder:
    """The backend for a path or a URL. Nothing is read or created yet."""
    if isinstance(store, Folder):
        return store
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"a store is a path or a URL, not {store!r}.")
    name = os.fspath(store).removeprefix("file://")
    if "://" not in name:
        return LocalFolder(Path(name))
    from sweep.store.backends.bucket import Bucket  # fsspec is slow to import

    return Bucket(name, storage_options or {})
