"""Writing reports, figures and tables, without ever overwriting a file that sdbt did not write."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sdbt.errors import InputError
from sdbt.files import replacing
from sdbt.storage.csv_table import csv_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MARK = "Written by sdbt"
_METADATA_KEYS = {"png": "Software", "svg": "Creator", "pdf": "Creator"}


class TableFolder:
    """A folder of a report's tables. A CSV has no room for a mark, so a list has their hashes."""

    def __init__(self, path: Path) -> None:
        self._path, self._list = path, path / ".sdbt-tables"
        require_free(self._list)
        listed = self._list.read_text("ascii", "replace") if self._list.exists() else ""
        lines = set(listed.splitlines())
        self._unedited = {
            file.name: line
            for file in path.glob("*.*")
            if file.suffix in (".csv", ".tex")
            and file.is_file()
            and (line := _listing(file.name, file.read_bytes())) in lines
        }

    def require_free(self, names: Iterable[str]) -> None:
        for name in names:
            if name.endswith(".tex"):
                require_free(self._path / name)
            elif name not in self._unedited and (self._path / name).exists():
                raise InputError(
                    f"{self._path / name} was edited, or not written by sdbt, and is left as it "
                    "is. Move it, or choose another name for the report."
                )

    def replace(self, files: Mapping[str, bytes]) -> None:
        """Write `files`, and remove the last report's others, which would pass for this one's."""
        lines = [_listing(name, content) for name, content in files.items()]
        # Old and new are both listed, so that a write that is cut short can be repeated.
        listed = dict.fromkeys([MARK, *self._unedited.values(), *lines])
        replace_file(self._list, "\n".join(listed).encode())
        for name, content in files.items():
            replace_file(self._path / name, content)
        endings = tuple({Path(name).suffix for name in files})
        for name in self._unedited:
            if name not in files and name.endswith(endings):
                (self._path / name).unlink()


def _listing(name: str, content: bytes) -> str:
    unix = content.replace(b"\r\n", b"\n")  # git may change the ends of lines
    return f"{sha256(unix).hexdigest()}  {name}"


def require_free(path: Path, mark: str = MARK) -> None:
    """Refuse a path that exists, unless it is a file that contains sdbt's `mark`."""
    if path.is_dir() or (path.exists() and mark.encode() not in path.read_bytes()):
        raise InputError(
            f"{path} was not written by sdbt, and is left as it is. Choose another name."
        )


def require_free_picture(path: Path) -> None:
    if path.suffix.lower()[1:] not in _METADATA_KEYS:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf.")
    require_free(path)


def require_free_table(path: Path, leading_columns: Sequence[str]) -> None:
    require_free(path, mark=",".join(leading_columns))


def write_picture(path: Path, figure: "Figure") -> None:
    require_free_picture(path)
    replace_file(path, picture_bytes(figure, path.suffix.lower()[1:]))


def write_table(path: Path, table: pd.DataFrame) -> None:
    require_free_table(path, table.index.names)
    replace_file(path, csv_bytes(table))


def picture_bytes(figure: "Figure", kind: str = "png") -> bytes:
    from sdbt.report.figures.text import add_fallback_fonts

    add_fallback_fonts(figure)
    buffer = io.BytesIO()
    quickly: dict[str, Any] = {"pil_kwargs": {"compress_level": 1}} if kind == "png" else {}
    with warnings.catch_warnings():
        # A name in a script that every font lacks is drawn as boxes; the tables still spell it.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(
            buffer, format=kind, dpi=130, metadata={_METADATA_KEYS[kind]: MARK}, **quickly
        )
    return buffer.getvalue()


def replace_file(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
