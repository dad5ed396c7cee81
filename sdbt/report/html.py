"""Blocks to one self-contained page."""

import html
from base64 import b64encode
from collections.abc import Sequence

from sdbt.report.document import Block, Heading, Paragraph, Table
from sdbt.report.output import MARK
from sdbt.text import printable

_STYLE = """
body { font: 16px/1.55 system-ui, sans-serif; color: #1f2328; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2.4rem; border-bottom: 1px solid #d1d9e0; }
p { max-width: 48rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 0.875rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.25rem 0.6rem; text-align: left; vertical-align: top; }
th { border-bottom: 2px solid #59636e; vertical-align: bottom; }
.number { text-align: right; }
td.number { white-space: nowrap; }
tbody tr:nth-child(even) { background: #f6f8fa; }
figure { margin: 1.5rem 0; break-inside: avoid; }
figcaption { color: #59636e; font-size: 0.875rem; }
img { max-width: 100%; }
"""


def to_html(blocks: Sequence[Block]) -> str:
    title = next(block.text for block in blocks if isinstance(block, Heading))
    return "\n".join(
        [
            f"<!doctype html>\n<!-- {MARK} -->",
            '<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            *map(_render, blocks),
            "</body>\n</html>\n",
        ]
    )


def _render(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h{block.level}>{_escape(block.text)}</h{block.level}>"
    if isinstance(block, Paragraph):
        return f"<p>{_escape(block.text)}</p>"
    if isinstance(block, Table):
        header = _row(block.header, "th", block.text_columns)
        body = "\n".join(_row(row, "td", block.text_columns) for row in block.rows)
        table = f"<table><thead>{header}</thead><tbody>\n{body}\n</tbody></table>"
        return f'<div class="table">{table}</div>'
    caption, data = _escape(block.caption), b64encode(block.png).decode()
    image = f'<img alt="{caption}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _row(cells: list[str], tag: str, text_columns: int) -> str:
    classes = [""] * text_columns + [' class="number"'] * (len(cells) - text_columns)
    parts = (f"<{tag}{c}>{_escape(cell)}</{tag}>" for c, cell in zip(classes, cells, strict=True))
    return f"<tr>{''.join(parts)}</tr>"


def _escape(text: str) -> str:
    return html.escape(printable(text))
