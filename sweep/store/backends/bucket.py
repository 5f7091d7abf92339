"""A cube on object storage, through fsspec."""

import errno
import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import fsspec
from fsspec.config import conf

from sweep.errors import InputError
from sweep.store.backends.base import Folder, T

#: How long an outage is waited out, once the service has answered at all.
PATIENCE_SECONDS = 60.0
_TRANSIENT_STATUSES = (408, 409, 429, 500, 502, 503, 504)
_TRANSIENT_CODES = ("RequestTimeout", "SlowDown", "XAmzContentSHA256Mismatch")
_NETWORK_ERRORS = {
    *("ConnectionError", "TimeoutError", "HTTPClientError", "ClientPayloadError"),
    *("IncompleteRead", "IncompleteReadError", "ResponseParserError"),
}
_FIRST_CONTACT_SECONDS = 1.5


class Bucket(Folder):
    """A store on S3 or another fsspec service, where an object is written whole or not at all.

    fsspec's `rm`, `cat`, `copy` and `open_files` take a path for a glob. Only calls that take it
    as written are used here. Every error of the service comes out as an `OSError`.
    """

    def __init__(self, url: str, options: dict[str, Any], answered: bool = False) -> None:
        self.url, self._answered = url.rstrip("/"), answered
        # Other processes write here too, so no listing may be remembered.
        self.options = {"use_listings_cache": False, **options}
        self._down_since: float | None = None
        self._failed = 0.0
        if is_s3 := url.startswith(("s3://", "s3a://")):
            # s3fs and botocore would silently try 25 times. We retry ourselves, and say so.
            given = options.get("config_kwargs", conf.get("s3", {}).get("config_kwargs"))
            self.options["config_kwargs"] = {"retries": {"total_max_attempts": 1}} | (given or {})
            # Above 1, s3fs asks for an object's size before each read, which doubles the requests.
            self.options.setdefault("max_concurrency", 1)
        try:
            self.fs, self.root = fsspec.core.url_to_fs(self.url, **self.options)
        except ImportError as error:
            raise InputError(f"{url}: {error}. For S3, install the `s3` extra.") from None
        except ValueError as error:
            raise InputError(f"{url}: {error}.") from None
        if is_s3:
            self.fs.retries = 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Bucket, (self.url, self.options, self._answered)

    def read(self, key: str) -> bytes | None:
        try:
            return self._retrying(self.fs.cat_file, self._path(key))
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None

    def write(self, key: str, content: bytes, exclusive: bool = False) -> None:
        mode = "create" if exclusive else "overwrite"
        self._retrying(self.fs.pipe_file, self._path(key), content, mode=mode)

    def delete(self, key: str) -> None:
        """Remove a file or a subfolder, object by object: s3fs hides a bulk delete's failures."""

        def remove(path: str) -> None:
            with suppress(FileNotFoundError):
                self._retrying(self.fs.rm_file, path)

        with suppress(FileNotFoundError), ThreadPoolExecutor(32) as threads:
            list(threads.map(remove, self._retrying(self.fs.find, self._path(key))))

    def names(self, key: str = "") -> list[str]:
        try:
            paths = self._retrying(self.fs.ls, self._path(key), detail=False)
        except FileNotFoundError:
            bucket = self.root.partition("/")[0]
            if bucket and not key and not self._retrying(self.fs.exists, bucket):
                raise InputError(f"{self.url}: there is no bucket {bucket!r}.") from None
            return []
        inside = (path for path in paths if not key or path != self._path(key))
        return [name for path in inside if (name := path.rpartition("/")[2])]

    def map(self, read: Callable[[str], T], names: Iterable[str]) -> list[T]:
        with ThreadPoolExecutor(8) as threads:
            return list(threads.map(read, names))

    def _path(self, key: str) -> str:
        return f"{self.root}/{key}".rstrip("/")

    def _retrying(self, call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Return `call(...)`, retrying for a while in an outage. Every error becomes `OSError`."""
        pause = 0.25
        while True:
            asked = time.monotonic()
            try:
                answer = call(*arguments, **options)
            except Exception as error:  # each storage library has errors of its own
                if not _is_transient(error):
                    self._answered, self._down_since = True, None
                    raise _as_os_error(error) from None
                # The calls that tidy up after a failure do not wait all over again.
                if self._down_since is None or asked - self._failed >= 10:
                    self._down_since = asked
                since, self._failed = self._down_since or asked, time.monotonic()
                patience = PATIENCE_SECONDS if self._answered else _FIRST_CONTACT_SECONDS
                if self._failed - since > patience:
                    raise OSError(errno.EIO, f"the service does not answer ({error})") from None
                if _status(error) != 409:  # two writers met, which is no outage
                    message = "%s does not answer (%s). Trying again."
                    logging.getLogger("sweep").warning(message, self.url, error)
                time.sleep(pause)
                pause = min(2 * pause, 8)
            else:
                self._answered, self._down_since = True, None
                return answer


def _status(error: BaseException) -> int | None:
    """The HTTP status code behind a storage error; None if it has none."""
    response = getattr(error.__cause__ or error, "response", None)
    if not isinstance(response, dict):
        return None
    return response.get("ResponseMetadata", {}).get("HTTPStatusCode")


def _is_transient(error: Exception) -> bool:
    kinds = {kind.__name__ for kind in type(error).__mro__}
    coded = any(f"({code})" in str(error.__cause__) for code in _TRANSIENT_CODES)
    return coded or _status(error) in _TRANSIENT_STATUSES or bool(kinds & _NETWORK_ERRORS)


def _as_os_error(error: Exception) -> OSError:
    if _status(error) == 412:
        return FileExistsError(str(error))
    return error if isinstance(error, OSError) else OSError(f"{type(error).__name__}: {error}")
