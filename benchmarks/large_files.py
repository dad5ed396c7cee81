"""Made-up files of daily returns, large enough to time `sdbt data import` on."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

TICKERS = 1_000
DAYS = 6_500


def write_long(path: Path, tickers: int = TICKERS, days: int = DAYS) -> Path:
    """A row of date, ticker and return for each day of each ticker."""
    dates, names, returns = _made_up(tickers, days)
    columns = {
        "date": dates.take(np.repeat(np.arange(days), tickers)),
        "ticker": pa.array(names).take(np.tile(np.arange(tickers), days)),
        "return": returns.ravel(),
    }
    return _write(pa.table(columns), path)


def write_wide(path: Path, tickers: int = TICKERS, days: int = DAYS) -> Path:
    """The numbers of `write_long`, in a column for each ticker."""
    dates, names, returns = _made_up(tickers, days)
    return _write(pa.table({"date": dates, **dict(zip(names, returns.T, strict=True))}), path)


def _made_up(tickers: int, days: int) -> tuple[pa.Array, list[str], np.ndarray]:
    dates = pd.bdate_range(end="2024-12-31", periods=days).strftime("%Y-%m-%d")
    returns = np.random.default_rng(0).normal(0.0004, 0.02, (days, tickers)).round(6)
    return pa.array(dates.tolist()), [f"T{number:04}" for number in range(tickers)], returns


def _write(table: pa.Table, path: Path) -> Path:
    with path.open("wb") as file:
        file.write(f"{','.join(table.column_names)}\n".encode())
        csv.write_csv(table, file, csv.WriteOptions(include_header=False, quoting_style="none"))
    return path
