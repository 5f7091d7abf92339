"""From a store's path or URL to the kind of folder that holds it."""

import os
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.store.folder import Folder, LocalFolder, Store


def open_folder(store: Store, storage_options: dict[str, Any] | None = None) -> Folder:
    if isinstance(store, Folder):
        return store
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"a store is a path or a URL, not {store!r}.")
    name = os.fspath(store).removeprefix("file://")
    if "://" not in name:
        return LocalFolder(Path(name))
    from sweep.store.bucket import Bucket  # fsspec is slow to import

    return Bucket(name, storage_options or {})
