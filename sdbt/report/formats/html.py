"""A report's blocks as one self-contained HTML page."""

import html
import re
from base64 import b64encode
from collections.abc import Sequence
from importlib.resources import files

from sdbt.report.document import Block, Contents, Paragraph, SectionHeading, Table
from sdbt.report.output import MARK
from sdbt.text import counted, printable

_MOST_ROWS_SHOWN = 25
_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml"}
_BEFORE_OPTION = re.compile(r"(?<=[,:])(?=\w+=)")


def to_html(blocks: Sequence[Block], picture_kind: str = "png") -> str:
    title = next(block.text for block in blocks if isinstance(block, SectionHeading))
    style = files("sdbt.report.formats").joinpath("page.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            f"<!doctype html>\n<!-- {MARK} -->",
            '<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_escape(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>",
            *(_render(block, picture_kind) for block in blocks),
            "</body>\n</html>\n",
        ]
    )


def _render(block: Block, picture_kind: str) -> str:
    if isinstance(block, SectionHeading):
        anchor = f' id="{block.anchor}"' if block.level == 2 else ""
        return f"<h{block.level}{anchor}>{_escape(block.text)}</h{block.level}>"
    if isinstance(block, Contents):
        links = (f'<li><a href="#{s.anchor}">{_escape(s.text)}</a></li>' for s in block.sections)
        return f"<nav><strong>Contents</strong><ol>{''.join(links)}</ol></nav>"
    if isinstance(block, Paragraph):
        lead = block.lead and f"<strong>{_escape(block.lead)}</strong>"
        return f"<p>{lead}{_escape(block.text.removeprefix(block.lead))}</p>"
    if isinstance(block, Table):
        return _table(block)
    caption, data = _escape(block.caption), b64encode(block.as_bytes(picture_kind)).decode()
    image = f'<img alt="{caption}" src="data:{_MEDIA_TYPES[picture_kind]};base64,{data}">'
    return f"<figure><figcaption>{caption}</figcaption>{image}</figure>"


def _table(table: Table) -> str:
    header = _row(table.header, "th", table.text_columns)
    body = "\n".join(_row(row, "td", table.text_columns) for row in table.rows)
    parts = f"<thead>{header}</thead><tbody>\n{body}\n</tbody>"
    box = f'class="wide part" style="--share: {table.share}"' if table.share < 1 else 'class="wide"'
    whole = f"<div {box}><table>{parts}</table></div>"
    if not table.folded_as and len(table.rows) <= _MOST_ROWS_SHOWN:
        return whole
    summary = table.folded_as or f"A table of {counted(len(table.rows), 'row')}"
    return f"<details><summary>{_escape(summary)}</summary>{whole}</details>"


def _row(cells: list[str], tag: str, text_columns: int) -> str:
    classes = [""] * text_columns + [' class="number"'] * (len(cells) - text_columns)
    parts = (
        f"<{tag}{c}>{_breakable(cell)}</{tag}>" for c, cell in zip(classes, cells, strict=True)
    )
    return f"<tr>{''.join(parts)}</tr>"


def _breakable(text: str) -> str:
    """Escaped text in which a long name, such as `snd:epsilon=0.1`, may wrap before an option."""
    return _BEFORE_OPTION.sub("<wbr>", _escape(text))


def _escape(text: str) -> str:
    return html.escape(printable(text))
