"""The one place where bytes become text.

Unicode is known by its byte-order mark, its zero bytes, or by being valid UTF-8. Text from before Unicode does not say
which alphabet its bytes stand for. Western European text gives itself away: its accents stand one or two at a time
among plain letters. The other code pages cannot be told apart from a few names, which are all the words that most
tables hold. So they are not guessed.
"""

import codecs
import os
import re
import stat
import warnings
from pathlib import Path

from pdcontrol.errors import InputError, InputWarning, shown
from pdcontrol.files.access import check_access

MEGABYTE = 2**20
_BYTE_ORDER_MARKS = {  # UTF-32's comes first, since it starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, however it was saved."""
    return decode(read_bytes(path, limit), path)


def read_bytes(path: Path, limit: int, count: int = -1) -> bytes:
    """A file's contents, or the first `count` bytes of them, if it is a file of at most `limit` bytes."""
    check_access(path)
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
        with path.open("rb") as file:
            data = file.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if not data.strip():
        raise InputError(f"{path} is empty. Check that it was saved.")
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or a code page that can be told."""
    not_text = InputError(f"{path} is not a text file, or is cut short. Save it again as UTF-8 text.")
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in data:
            raise not_text from None
        text = data.decode(_code_page(data, path), errors="replace")
    if "\0" in text:
        raise not_text
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes, where: str) -> str:
    """UTF-8 if the text can be that, and otherwise the code page that `decode` would take."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(data, where)
    return "utf-8"


def _unicode_encoding(data: bytes) -> str:
    """The form of Unicode to try: the one that the file marks, or that its zero bytes give away, or else UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if data.count(0) <= len(data) // 4:
        return "utf-8"
    zeros_come_second = data[1::2].count(0) > data[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


# Text from before Unicode

ENCODING_VARIABLE = "PDCONTROL_ENCODING"

_WORD_WITH_HIGH_BYTES = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")
_WESTERN_SIGNS = re.compile("[\xa0\xad€£¥¢°±×÷–—‘’“”„«»…·•¹²³µ¼½¾ºª§©®™¿¡´‰]")
_WESTERN_ACCENTS = re.compile("[À-ÖØ-öø-ÿŒœŠšŽžŸ]+")
_ONE_JAPANESE_SIGN = re.compile("[‰Œ‘’“”•–—™šœžŸŠŽ][A-Za-z]")  # Shift JIS often pairs these bytes with a letter
_SPACE_AND_QUOTES = "\xa0«»‘’“”„"
_MAX_ACCENT_RUN = 2  # as in "Conceição"
_MAX_FOREIGN_SHARE = 0.2


def _code_page(data: bytes, path: Path | str) -> str:
    """Of a file that is not UTF-8: the one that the user names, or else the Western one."""
    if named := os.environ.get(ENCODING_VARIABLE):
        return _checked(data, path, named)

    text = data.decode("cp1252", errors="replace")
    words = list(_WORD_WITH_HIGH_BYTES.finditer(text))
    foreign = [word for word in words if not _looks_western(word[0])]
    if len({word[0] for word in foreign}) > _MAX_FOREIGN_SHARE * len({word[0] for word in words}):
        line = len(text[: foreign[0].start() + 1].splitlines())
        raise InputError(
            f"{path}, line {line}: the text is not UTF-8, and its code page cannot be told (Cyrillic, Greek, "
            f"Chinese, Japanese and Korean ones look alike). Save it as UTF-8 (in Excel, CSV UTF-8), or name the "
            f"code page in the environment, as in {ENCODING_VARIABLE}=cp1251."
        )
    warnings.warn(
        f"{path} is not UTF-8 and was read as Windows-1252, which gives {shown(words[0][0])}. "
        "If names look wrong, save it as UTF-8.",
        InputWarning,
        stacklevel=2,
    )
    return "cp1252"


def _checked(data: bytes, path: Path | str, encoding: str) -> str:
    """The code page that the user named, if the text can be in it."""
    try:
        data.decode(encoding)
        return encoding
    except LookupError:
        problem = f"{ENCODING_VARIABLE} is {shown(encoding)}, which is no code page"
    except UnicodeError:
        problem = f"{path} is neither UTF-8 nor {shown(encoding)}, which {ENCODING_VARIABLE} names"
    raise InputError(f"{problem}. Give one such as cp1251, cp932 or gbk, or save the file as UTF-8.")


def _looks_western(word: str) -> bool:
    """Whether a word, read as Windows-1252, could be one of a Western language."""
    has_plain_letters = re.search("[A-Za-z]", word) is not None
    if not has_plain_letters:
        # "à" and "€" stand alone. Two such bytes together are a short Cyrillic word, or one Chinese sign.
        return len(word.strip(_SPACE_AND_QUOTES)) <= 1
    if _ONE_JAPANESE_SIGN.fullmatch(word):
        return False
    letters = _WESTERN_SIGNS.sub(" ", word)
    if not _WESTERN_ACCENTS.sub("", letters).isascii():
        return False
    return all(len(run) <= _MAX_ACCENT_RUN for run in _WESTERN_ACCENTS.findall(letters))
