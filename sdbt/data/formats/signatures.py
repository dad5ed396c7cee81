"""What a file is, by its first bytes."""

import re

from sdbt.errors import InputError

PARQUET = b"PAR1"
ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"
OLD_OFFICE = b"\xd0\xcf\x11\xe0"

_SAVE = "Save the table as CSV, xlsx or Parquet."
_FROM_PANDAS = "Load it in pandas, and save it with to_parquet or to_csv."
_FOREIGN = {
    rb"MATLAB \d\.\d MAT-file": (
        "a MATLAB file",
        "In MATLAB, save the table as CSV with writetable or writematrix.",
    ),
    rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0": (
        "a Stata file",
        "In Stata, save it as CSV with export delimited.",
    ),
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": (
        "a SAS file",
        "In SAS, save it as CSV with PROC EXPORT.",
    ),
    rb"RD[ABX][23]\n|X\n\0\0\0": (
        "an R data file (RDS or RData)",
        "In R, save the table with write.csv.",
    ),
    rb"\x80[\x02-\x05]": ("a Python pickle, which can run code when opened", _FROM_PANDAS),
    rb"ARROW1\0|FEA1\0": ("a Feather (Arrow) file", _FROM_PANDAS),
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
    rb'\s*(\{\s*"|\[\s*\{)': ("JSON", _SAVE),
}


def is_workbook(content: bytes) -> bool:
    """For unpacked content, in which a zip can only be a workbook."""
    return content.startswith((ZIP, OLD_OFFICE))


def refuse_foreign_format(content: bytes, source: str) -> None:
    for signature, (kind, remedy) in _FOREIGN.items():
        if re.match(signature, content[:200]):
            raise InputError(f"{source}: this is {kind}. {remedy}")
