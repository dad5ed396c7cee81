"""The one place where files become bytes, and bytes become text."""

import codecs
import math
from pathlib import Path

from sdbt.data.limits import MAX_FILE_BYTES, check_file_size
from sdbt.data.options import ReadOptions
from sdbt.data.reading import Reading
from sdbt.errors import InputError
from sdbt.spelling import option

_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_WINDOWS = "cp1252"


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with "\\n" line ends and no byte-order mark."""
    return decode(read_bytes(path), Reading(str(path), ReadOptions(encoding=encoding)))


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        check_file_size(str(path), path.stat().st_size)
        with path.open("rb") as file:
            # A pipe tells its size only by being read.
            content = file.read(None if path.is_file() else MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    check_file_size(str(path), len(content))
    return content


def decode(content: bytes, reading: Reading) -> str:
    encoding = _sniff_encoding(content, reading)
    # In the text, the mark alone would double the memory that each character takes.
    start = len(codecs.BOM_UTF8) if content.startswith(codecs.BOM_UTF8) else 0
    try:
        # Five bytes are no letter in Windows-1252, which stands in for every other code page.
        errors = "replace" if encoding == _WINDOWS else "strict"
        text = str(memoryview(content)[start:], encoding, errors)
    except UnicodeError as error:
        line = content.count(b"\n", 0, start + getattr(error, "start", 0)) + 1
        raise InputError(
            f"{reading.source}, line {line}: this is not {encoding} text. "
            f"Name another with {option('encoding')}, or save the file as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise reading.error(
            f'"{encoding}" is no text encoding. Usual ones are utf-8, cp1252 and cp1250.'
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{reading.source}, line {line}: binary data, not text. Save the file as UTF-8."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS tools end a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _sniff_encoding(content: bytes, reading: Reading) -> str:
    """A byte-order mark outranks a declared encoding, which may be meant for another file."""
    declared = reading.options.encoding
    is_wide = b"\0" in content[:1000]  # as every digit and separator has in UTF-16
    if content.isascii() and not is_wide:
        return declared or "utf-8"
    from charset_normalizer import from_bytes

    # It judges by how much a text looks like prose. Left a wider choice, it misreads tables.
    candidates = _WIDE_ENCODINGS if is_wide else ["utf_8"]
    match = from_bytes(content, cp_isolation=candidates, threshold=math.inf).best()
    if match and match.bom:
        return match.encoding
    if declared:
        return declared
    if match:
        encoding = match.encoding.replace("_", "-")
        reading.guess("encoding", encoding, "all of its bytes are valid in it")
        return encoding
    reading.guess("encoding", _WINDOWS, "it is not Unicode")
    reading.note(
        "not UTF-8, so read as Windows-1252. If names look wrong, "
        f"name the code page, as in {option('encoding', 'cp1250')}."
    )
    return _WINDOWS
