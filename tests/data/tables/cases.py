"""The stored cases, and a panel's returns in a form that is easy to write out by hand."""

from pathlib import Path

from sdbt.data.load import load_panel
from sdbt.data.options import ReadOptions

CASES = Path(__file__).parents[2] / "cases"


def case(path, **options):
    return load_panel(CASES / path, ReadOptions(**options))


def returns_of(panel):
    return {name: list(column.dropna().round(10)) for name, column in panel.frame.items()}


def by_day(panel, name):
    return {f"{day:%m-%d}": value for day, value in panel.frame[name].dropna().round(10).items()}
