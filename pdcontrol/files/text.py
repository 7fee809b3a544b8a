"""The one place where bytes become text."""

import codecs
import stat
import warnings
from pathlib import Path

from pdcontrol.errors import InputError, InputWarning

MEGABYTE = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's contents, if it is a file of at most `limit` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path} is {kind}. Give the path of a file.")
        if status.st_size > limit:
            raise InputError(
                f"{path} has {status.st_size / MEGABYTE:,.1f} MB, and the limit is {limit // MEGABYTE} MB. "
                "Check that it is the right file."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if not data.strip():
        raise InputError(f"{path} is empty. Check that it was saved.")
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace") if encoding == "utf-8" else "\0"
        if "\0" not in text:
            message = f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8."
            warnings.warn(message, InputWarning, stacklevel=2)
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is cut short. Save it again as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), path)
