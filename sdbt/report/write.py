"""Writing a run's report in the format that its name asks for, with any folders beside it."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from sdbt.analysis.comparisons import Comparisons
from sdbt.analysis.results import Results
from sdbt.errors import InputError, SdbtError
from sdbt.report.content.records import records_section
from sdbt.report.content.sections import report_blocks
from sdbt.report.document import Block, Paragraph, Picture, SectionHeading, Table
from sdbt.report.figures.text import undrawn_letters
from sdbt.report.formats.html import to_html
from sdbt.report.formats.latex import table_to_latex, to_latex, unset_letters
from sdbt.report.formats.markdown import to_markdown
from sdbt.report.output import TableFolder, replace_file, require_free
from sdbt.storage.csv_table import csv_bytes
from sdbt.text import counted

# For each ending, the kinds of figure that the format can show, with its default first.
_FIGURES = {
    ".md": ("png", "svg"),
    ".html": ("png", "svg"),
    ".htm": ("png", "svg"),
    ".tex": ("pdf", "png"),
    ".xlsx": (),
}
_NOT_IN_TEX_PATHS = re.compile(r'[%#\\{}~$&^"|\x00-\x1f]|^ | {2}')


def write_report(
    run: Results,
    path: Path,
    figures: str | None = None,
    brief: bool = False,
    comparisons: Comparisons | None = None,
) -> None:
    """Write the report to `path`. `figures` is "png", "svg" or "pdf", or the format's default."""
    kind = require_writable(path, figures)
    blocks = list(report_blocks(run, brief, comparisons))
    if path.suffix.lower() == ".xlsx" and not brief:
        blocks += records_section(run)
    write_blocks(blocks, path, kind)


def require_writable(path: Path, figures: str | None = None) -> str:
    """Refuse a name that no report can have, or a user's file. Return the kind of its figures."""
    suffix = path.suffix.lower()
    if suffix not in _FIGURES:
        raise InputError(f"{path}: a report's name must end in .md, .html, .tex or .xlsx.")
    if suffix == ".tex" and (found := _NOT_IN_TEX_PATHS.search(path.stem)):
        raise InputError(
            f'{path}: LaTeX cannot input files with "{found[0]}" in their names. Leave it out.'
        )
    kind = _figure_kind(path, figures)
    require_free(path)
    return kind


def write_blocks(blocks: Sequence[Block], path: Path, kind: str) -> None:
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        from sdbt.report.formats.workbook import to_workbook  # openpyxl is slow to import

        try:
            workbook = to_workbook(blocks)
        except OSError as error:  # openpyxl drafts each sheet in a temporary file
            raise SdbtError(
                f"{path}: its sheets cannot be written to the temporary folder: {error.strerror}. "
                "Free some space, or set TMPDIR to another folder."
            ) from error
        replace_file(path, workbook)
    elif suffix in (".md", ".tex"):
        _write_with_folders(blocks, path, kind)
    else:
        replace_file(path, to_html(_page(blocks, path), kind).encode())


def _page(blocks: Sequence[Block], path: Path) -> list[Block]:
    """The blocks to print, with a notice under the title if some letters cannot be shown."""
    page = [each for each in blocks if not isinstance(each, Table | Picture) or each.on_page]
    texts = [each.text for each in page if isinstance(each, Paragraph | SectionHeading)]
    for table in (each for each in blocks if isinstance(each, Table)):
        texts += chain(table.header, *table.rows)
    letters = frozenset(unicodedata.normalize("NFC", "".join(texts)))
    if path.suffix.lower() == ".tex" and (lacking := unset_letters(letters)):
        notice = (
            f"LaTeX's standard fonts lack {counted(len(lacking), 'letter')} in the names here, and "
            f"show each by its number, such as {min(lacking)}. To see them, write the report as "
            ".html. Or give the strategies and the data's columns names in Latin letters."
        )
    elif lacking := undrawn_letters(letters):
        notice = (
            f"No installed font has {counted(len(lacking), 'letter')} in the names here, such as "
            f"{min(lacking)}, so figures show a box for each. Install a font for that script, such "
            "as Noto Sans CJK, and write the report again."
        )
    else:
        return page
    return [page[0], Paragraph(notice), *page[1:]]


def _figure_kind(path: Path, asked: str | None) -> str:
    kinds = _FIGURES[path.suffix.lower()]
    if asked is None:
        return next(iter(kinds), "")
    if asked in kinds:
        return asked
    endings = " or ".join(end for end in (".md", ".tex") if asked in _FIGURES[end])
    if not endings:
        raise InputError(f'figures can be png, svg or pdf, not "{asked}".')
    shows = f"shows figures as {' or '.join(kinds)}" if kinds else "has no figures"
    raise InputError(
        f"{path}: a {path.suffix} report {shows}. For {asked} figures, end its name in {endings}."
    )


def _write_with_folders(blocks: Sequence[Block], path: Path, kind: str) -> None:
    """Write Markdown or LaTeX, with a folder of figures and one of tables, or refuse them all."""
    figure_folder, table_folder = f"{path.stem}-figures", f"{path.stem}-tables"
    tables = [block for block in blocks if isinstance(block, Table)]
    table_files = {f"{table.name}.csv": csv_bytes(table.data) for table in tables}
    if path.suffix.lower() == ".tex":
        text = to_latex(_page(blocks, path), table_folder, figure_folder, kind)
        table_files |= {f"{table.name}.tex": table_to_latex(table).encode() for table in tables}
    else:
        text = to_markdown(_page(blocks, path), figure_folder, kind)
    folder = TableFolder(path.with_name(table_folder))
    folder.require_free(table_files)
    pictures = {
        path.with_name(figure_folder) / f"{block.name}.{kind}": block
        for block in blocks
        if isinstance(block, Picture)
    }
    for file in pictures:
        require_free(file)
    drawn = {file: picture.as_bytes(kind) for file, picture in pictures.items()}
    folder.replace(table_files)
    for file, content in (drawn | {path: text.encode()}).items():
        replace_file(file, content)
