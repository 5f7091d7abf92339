"""Read a file, unzip it if it is gzipped, and decode it whatever its encoding."""

import codecs
import gzip
import os
import re
import zlib
from pathlib import Path

from sweep.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Signs that text is not Windows-1252: UTF-8's byte pairs, or whole words outside ASCII.
_NOT_WESTERN = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80|[\x80-\xff]{4}")
_ARCHIVE = re.compile(rb"BZh\d1AY&SY|\xfd7zXZ|7z\xbc\xaf|.{257}ustar(\0|  \0)", re.DOTALL)


def read_start(path: Path, size: int) -> bytes:
    """Read up to `size` bytes from the start of a file, unzipping it if it is gzipped."""
    try:
        if not path.is_file():
            raise InputError(f"there is no file {path}.")
        with path.open("rb") as file:
            if file.peek(2).startswith(b"\x1f\x8b"):
                return gzip.GzipFile(fileobj=file).read(size)
            return file.read(min(size, path.stat().st_size))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None


def read_bytes(path: Path, megabytes: int, advice: str = "") -> bytes:
    """Read a whole file. One over `megabytes` is refused, with `advice` added to the message."""
    limit = megabytes * 10**6
    too_large = InputError(f"{path} is larger than the limit of {megabytes} MB.{advice}")
    if os.path.isfile(path) and os.path.getsize(path) > limit:
        raise too_large
    content = read_start(path, limit + 1)
    if len(content) > limit:
        raise too_large
    return content


def decode(content: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and make all line ends Unix ones."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or locked Excel workbook. Save it as .xlsx or CSV.")
    if _ARCHIVE.match(content):
        raise InputError(
            f"{name} is not text, but an archive. Unpack it, and give the file inside."
        )
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252" and (foreign := _NOT_WESTERN.search(content)):
            line = content.count(b"\n", 0, foreign.start()) + 1
            raise InputError(
                f"{name}, row {line}: the file mixes encodings, or is in one other than UTF-8, "
                "UTF-16 and Windows-1252. Save it as UTF-8."
            )
        if "\0" not in text:
            if "\r" in text:
                text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            return text.lstrip("\ufeff")
    raise InputError(
        f"{name} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 CSV or as .xlsx."
    )


def _encodings(content: bytes) -> list[str]:
    """List the encodings to try, judging by the first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return [encoding]
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = content[:1000]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return [encoding]
    return ["utf-8"] if content.startswith(codecs.BOM_UTF8) else ["utf-8", "cp1252"]
