"""What a file is by its first bytes, and what to say if the rest is not."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sdbt.data.names import shortened, tidy
from sdbt.errors import InputError

PARQUET = b"PAR1"
ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"
OLD_OFFICE = b"\xd0\xcf\x11\xe0"

# Version 4 has no signature: a type, the rows, the columns, a flag, and a name after its length.
_MATLAB_4 = rb"[\0-\x34]\0{3}(?s:...\0){2}[\0\x01]\0{3}[\x02-\x40]\0{3}[A-Za-z]"
_TYPED_FORMATS = {
    "Stata": rb"<stata_dta>|[\x69\x6c\x6e-\x73][\x01\x02]\x01\0",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIBRARY",
    "MATLAB": rb"MATLAB 5\.0 MAT-file|" + _MATLAB_4,
    "Arrow": rb"ARROW1\0|\xff{4}",
}
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*\{\s*["}]|\[\s*\[\s*(["\d\[-]|null))')

_SAVE = "Save the table as CSV, xlsx or Parquet."
_FROM_PANDAS = "Load it in pandas, and save it with to_parquet or to_csv."
_FOREIGN = {
    rb"MATLAB 7\.3 MAT-file": (
        "a MATLAB file of version 7.3",
        "In MATLAB, save it again with the option -v7.",
    ),
    rb"HEADER RECORD\*{7}LIBV8|\*\*COMPRESSED\*\*": (
        "a SAS transport file of a later kind than XPORT 5",
        "In SAS, save it as a data set, or as CSV with PROC EXPORT.",
    ),
    rb"RD[ABX][23]\n|X\n\0\0\0": (
        "an R data file (RDS or RData)",
        "In R, save the table with write.csv.",
    ),
    rb"\x80[\x02-\x05]": ("a Python pickle, which can run code when opened", _FROM_PANDAS),
    rb"FEA1\0": ("a Feather file of version 1", _FROM_PANDAS),
    rb"\x89HDF\r\n": ("an HDF5 file", _SAVE),
    rb"\x93NUMPY": ("a NumPy array", _FROM_PANDAS),
    rb"\$FL[23]@": ("an SPSS file", _SAVE),
    rb"SQLite format 3\0": ("an SQLite database", _SAVE),
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": (
        "an archive other than zip or gzip",
        "Unpack it first.",
    ),
    rb"(?i)\s*%pdf": ("a PDF document", _SAVE),
    rb"(?i)\s*<\s*(!doctype|html|table)": ("a web page", _SAVE),
    rb"(?i)\s*<\?xml": ("XML", _SAVE),
}


def typed_format(content: bytes) -> str | None:
    """The name of the format, if it is one that stores a table with its columns' types."""
    return next((name for name, start in _TYPED_FORMATS.items() if re.match(start, content)), None)


def is_json(text: str) -> bool:
    return bool(_JSON.match(text))


@contextmanager
def parsing(kind: str, source: str) -> Iterator[None]:
    """Around a library that parses a `kind` of file, such as a "Parquet file"."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they advise the programmer, not the user
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries let through whatever their parsers raise
        raise InputError(
            f"{source}: the {kind} is damaged, incomplete or locked, or of a kind that is not read "
            f"({shortened(tidy(str(error)))}). Copy it again, or save the table as CSV."
        ) from error


def refuse_foreign_format(content: bytes, source: str) -> None:
    for signature, (kind, remedy) in _FOREIGN.items():
        if re.match(signature, content[:200]):
            raise InputError(f"{source}: this is {kind}. {remedy}")
