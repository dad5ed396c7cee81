"""The table on a sheet, whose formulas may have been saved without their values."""

import pandas as pd

from sdbt.data.formats.cells import is_figure
from sdbt.data.formats.grid import Grid
from sdbt.data.formats.sheet import Position, cell_name
from sdbt.data.formats.workbook import SheetCells
from sdbt.data.reading import Reading
from sdbt.data.tables.grid import find_table


def sheet_table(sheet: SheetCells, reading: Reading) -> pd.DataFrame:
    rows, unsaved = sheet.rows, sheet.unsaved_formulas
    has_figures = any(is_figure(cell) for row in rows.values() for cell in row)
    if not has_figures or any(row not in rows for row, _ in unsaved):
        _refuse_formulas(unsaved, reading)
    table = find_table(Grid(rows), reading)
    # A formula in a title or a row of totals does no harm, since those rows are skipped.
    used = {reading.chosen.header_row, *table.index}
    _refuse_formulas([cell for cell in unsaved if cell[0] in used], reading)
    return table


def _refuse_formulas(cells: list[Position], reading: Reading) -> None:
    if cells:
        more = f", and so do {len(cells) - 1:,} more" if len(cells) > 1 else ""
        raise reading.error(
            f"cell {cell_name(cells[0])} holds a formula with no saved value{more}. Open the "
            "workbook in a spreadsheet, recalculate and save it, or paste the formulas as values."
        )
