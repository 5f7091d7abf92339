"""From a file's bytes to text, whatever its encoding."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from sweep.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has neither UTF-8's pairs of bytes nor whole words outside ASCII.
_NOT_WESTERN = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80|[\x80-\xff]{4}")
_ARCHIVE = re.compile(rb"BZh\d1AY&SY|\xfd7zXZ|7z\xbc\xaf|.{257}ustar(\0|  \0)", re.DOTALL)


def read_bytes(path: Path, megabytes: int) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    limit = megabytes * 10**6
    too_large = InputError(f"{path} is larger than the limit of {megabytes} MB.")
    try:
        if not path.is_file():
            raise InputError(f"there is no file {path}.")
        if path.stat().st_size > limit:
            raise too_large
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(path) as file:
                content = file.read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None
    if len(content) > limit:
        raise too_large
    return content


def decode(content: bytes, name: str) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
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
        if encoding == "cp1252" and (odd := _NOT_WESTERN.search(content)):
            line = content.count(b"\n", 0, odd.start()) + 1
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
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    # Without a mark, UTF-16 shows as a zero in every other byte.
    start = content[:1000]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return [encoding]
    return ["utf-8"] if content.startswith(codecs.BOM_UTF8) else ["utf-8", "cp1252"]
