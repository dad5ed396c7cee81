"""A table as CSV."""

from typing import Any

import pandas as pd

from sdbt.text import csv_text


def csv_bytes(table: pd.DataFrame) -> bytes:
    """With its index, and with users' names made safe for a spreadsheet."""

    def safe(cell: Any) -> Any:
        if isinstance(cell, float):
            return cell + 0.0  # a negative zero becomes 0
        return csv_text(cell) if isinstance(cell, str) else cell

    text = (
        table.reset_index().map(safe).rename(columns=safe).to_csv(index=False, lineterminator="\n")
    )
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
