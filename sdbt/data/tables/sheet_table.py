"""The table on a sheet, with the two faults that only a workbook can have."""

import pandas as pd

from sdbt.data.formats.sheet import Position, cell_name
from sdbt.data.formats.workbook import SheetCells
from sdbt.data.reading import Reading
from sdbt.data.tables.grid import find_table
from sdbt.errors import InputError


def sheet_table(sheet: SheetCells, reading: Reading) -> pd.DataFrame:
    try:
        table = find_table(sheet.rows, reading)
    except InputError:
        _refuse_formulas(sheet.unsaved_formulas, reading)
        raise
    # A formula in a title or a row of totals does no harm, since those rows are skipped.
    first = min(table.index, default=0)
    header = max((row for row in sheet.rows if row < first), default=0)
    skipped = set(sheet.rows) - {header, *table.index} if len(table) else set()
    _refuse_formulas([cell for cell in sheet.unsaved_formulas if cell[0] not in skipped], reading)
    return table


def _refuse_formulas(cells: list[Position], reading: Reading) -> None:
    if cells:
        more = f", and so do {len(cells) - 1:,} more" if len(cells) > 1 else ""
        raise reading.error(
            f"cell {cell_name(cells[0])} holds a formula with no saved value{more}. Open the "
            "workbook in a spreadsheet, recalculate and save it, or paste the formulas as values."
        )
