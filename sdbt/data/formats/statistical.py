"""The data files of Stata, SAS and MATLAB as tables, with each program's dates converted."""

import math
import re
import struct
import zlib
from collections import Counter
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from sdbt.data.limits import check_counted_so_far, check_shape, check_unpacked_size
from sdbt.data.names import find, folded, listed
from sdbt.data.reading import Reading
from sdbt.errors import InputError
from sdbt.spelling import option

_DATE_NAME = re.compile(
    r".*date.*|.*dt|datum|fecha|data|time(stamp)?|day|week|month|period|start|end|from|thru|to"
)
_CALENDAR_CODES = ((1700, 2100), (1700_01, 2100_12), (1700_01_01, 2100_12_31))  # YYYY[MM[DD]]
_STATA_PERIODS = {"tm": "M", "tq": "Q", "th": "Q", "ty": "Y"}
_DAY_ZERO = np.datetime64("1960-01-01")  # of both Stata and SAS
# A leap second came just before these years' 1 January, and 1 July.
_LEAP_JANUARIES = (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
_LEAP_JULYS = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_DATENUM_OF_1970 = 719_529
_DATENUMS = (657_438, 767_011)  # 1800 to 2100
_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+")
_MATLAB_HEADER_BYTES, _MATLAB_COMPRESSED = 128, 15
_MATLAB_EXPORT = "In MATLAB, save it as CSV with writetable or writematrix."


def _require(reader: object, names: str, program: str, reading: Reading) -> None:
    """Refuses a release of pandas whose reader lacks these undocumented attributes."""
    if not all(hasattr(reader, name) for name in names.split()):
        raise _unknown_pandas(program, reading)


def _unknown_pandas(program: str, reading: Reading) -> InputError:
    return reading.error(
        f"{program} files cannot be read with pandas {pd.__version__}. Install pandas 3.1 or "
        f"earlier, or in {program} export the table as CSV."
    )


def read_stata(content: bytes, reading: Reading) -> pd.DataFrame:
    """Labelled numbers, such as encoded tickers, give their labels."""
    from pandas.io.stata import StataReader

    reader: Any = StataReader(BytesIO(content))
    with reader:
        names = list(reader.variable_labels())
        # Only these private names tell the columns' formats, without which dates would be wrong.
        _require(reader, "_nobs _fmtlist _typlist _lbllist", "Stata", reading)
        check_shape(reading.source, reader._nobs, len(names))
        formats = dict(zip(names, reader._fmtlist, strict=True))
        # One long text can stand in every row, and so fill the memory.
        texts = [name for name, kind in zip(names, reader._typlist, strict=True) if kind == "Q"]
        if texts:
            reading.note(f"left out {listed(texts)}, of the type strL. Stata's compress keeps it.")
        # A business calendar's days are defined in another file.
        business = [name for name in names if formats[name].lstrip("%-").startswith("tb")]
        if business:
            raise reading.error(
                "its days are those of a business calendar. In Stata, convert them with dofb.",
                column=business[0],
            )
        # pandas converts neither left-aligned formats nor %tC.
        reader._fmtlist = [f.replace("%-", "%").replace("%tC", "%tc") for f in reader._fmtlist]
        label_sets = dict(zip(names, reader._lbllist, strict=True))
        kept = [name for name in names if name not in texts]
        frame = reader.read(columns=kept, convert_categoricals=False)
        labels = reader.value_labels()
    for name in kept:
        if label_sets[name] in labels:
            frame[name] = _labelled(frame[name], labels[label_sets[name]], reading)
    for name in frame.select_dtypes("datetime"):
        frame[name] = _stata_dates(frame[name], formats[name])
    for name in frame.select_dtypes("float32"):
        frame[name] = _as_typed(frame[name].to_numpy())
    _refuse_unformatted_dates(frame, reading, "In Stata, give it one, as in: format {} %td")
    return frame


def _labelled(codes: pd.Series, labels: dict[int, str], reading: Reading) -> pd.Categorical:
    """Numbers that share a label stay apart, since they may be two firms with one name."""
    values = pd.Categorical(codes, ordered=True)
    names = {code: labels.get(code, code) for code in values.categories}
    counts = Counter(names.values())
    apart = {code: f"{name} ({code:.0f})" for code, name in names.items() if counts[name] > 1}
    if apart:
        reading.note(
            f"some numbers share a label, and are kept apart as {listed(apart.values())}.",
            column=str(codes.name),
        )
    return values.rename_categories(names | apart)


def _stata_dates(times: pd.Series, shown_as: str) -> pd.Series:
    """A period's last day. pandas gives the first, on which its return is not yet known."""
    unit = shown_as.lstrip("%-")[:2]
    if unit == "tC":
        return _without_leap_seconds(times)
    if unit == "tw":  # weeks count from 1 January, and the 52nd takes the rest of the year
        is_last = times.dt.dayofyear > 51 * 7
        return (times + pd.Timedelta(days=6)).mask(is_last, times + pd.offsets.YearEnd())
    if unit in _STATA_PERIODS:
        periods = times.dt.to_period(_STATA_PERIODS[unit])
        if unit == "th":  # a half-year ends with its second quarter
            periods += 1
        return periods.dt.end_time.dt.normalize()
    return times


def _without_leap_seconds(times: pd.Series) -> pd.Series:
    """%tC counts them, which would put a time such as 23:59:59 on the next day."""
    days = [f"{year}-01-01" for year in _LEAP_JANUARIES] + [f"{year}-07-01" for year in _LEAP_JULYS]
    leaps = np.array(sorted(days), "M8[ms]") + np.arange(len(days)).astype("m8[s]")
    return times - leaps.searchsorted(times.to_numpy(), side="right").astype("m8[s]")


def read_sas(content: bytes, reading: Reading) -> pd.DataFrame:
    """A SAS data set (sas7bdat)."""
    with pd.read_sas(
        BytesIO(content), format="sas7bdat", encoding="latin1", iterator=True
    ) as reader:
        names = "row_count column_count row_length columns convert_dates convert_text"
        _require(reader, names, "SAS", reading)
        reader.convert_dates = reader.convert_text = False
        check_shape(reading.source, reader.row_count, reader.column_count)
        check_unpacked_size(reading.source, reader.row_count * reader.row_length)
        formats = {column.name: str(column.format) for column in reader.columns}
        if len(formats) < reader.column_count:  # pandas would give them all one column's numbers
            raise ValueError("its columns' names cannot be read")
        return _from_sas(reader.read(), formats, reading)


def read_sas_transport(content: bytes, reading: Reading) -> pd.DataFrame:
    """A SAS transport file (XPORT, version 5) of one data set."""
    if content.count(b"HEADER RECORD*******MEMBER ") > 1:  # pandas would read on into the next
        raise reading.error("it holds several data sets. In SAS, export one to a file of its own.")
    with pd.read_sas(BytesIO(content), format="xport", iterator=True) as reader:
        _require(reader, "record_start record_length nobs columns fields", "SAS", reading)
        # pandas takes blank text near the end for padding, and would lose the last row.
        size, width = len(content) - reader.record_start, reader.record_length
        filled = len(content.rstrip(b" ")) - reader.record_start
        reader.nobs = min(size // width, math.ceil(filled / width))
        check_shape(reading.source, reader.nobs, len(reader.columns))
        formats = {field["name"].decode(): field["nform"].decode() for field in reader.fields}
        frame = reader.read()
    for name in frame.select_dtypes("number"):
        frame[name] = frame[name].mask(frame[name].abs() < 1e-78, 0)  # pandas' zero is 5e-79
    return _from_sas(frame, formats, reading)


def _from_sas(frame: pd.DataFrame, formats: dict[Any, str], reading: Reading) -> pd.DataFrame:
    """SAS counts days or seconds from 1960, and only a column's format tells which."""
    try:
        from pandas.io.sas.sas_constants import sas_date_formats, sas_datetime_formats
    except ImportError:
        raise _unknown_pandas("SAS", reading) from None

    for name, cells in frame.items():
        shown_as = formats[name].upper().rstrip("0123456789.")
        if cells.dtype.kind != "f":
            frame[name] = cells.map(lambda text: _decoded(text, reading), na_action="ignore")
        elif shown_as in sas_datetime_formats or shown_as in sas_date_formats:
            seconds = cells if shown_as in sas_datetime_formats else cells * 86_400
            frame[name] = _DAY_ZERO + seconds.to_numpy().astype("m8[s]")
    _refuse_unformatted_dates(frame, reading, "In SAS, give it one, as in: format {} date9.;")
    return frame


def _decoded(text: bytes, reading: Reading) -> str:
    try:
        return text.decode(reading.options.encoding or "utf-8")
    except UnicodeError:
        return text.decode("cp1252", errors="replace")


def _as_typed(singles: np.ndarray) -> np.ndarray:
    """Single precision as double, so that the code -99.99 does not become -99.98999786."""
    exact = singles.astype(float)
    with np.errstate(all="ignore"):
        scale = 10 ** (6 - np.floor(np.log10(np.abs(exact))))
        rounded = np.round(exact * scale) / scale
    return np.where((rounded.astype(np.float32) == singles) & (exact % 1 != 0), rounded, exact)


def _refuse_unformatted_dates(frame: pd.DataFrame, reading: Reading, remedy: str) -> None:
    """A bare count from 1960 would pass for a spreadsheet's from 1900, or Unix time from 1970."""
    chosen = folded(reading.options.date_column or "")
    dropped = set(map(folded, reading.options.drop_columns or ()))
    formatted = list(frame.select_dtypes("datetime"))
    for name, cells in frame.select_dtypes("number").items():
        key = folded(str(name))
        low, high = cells.min(), cells.max()
        if chosen:
            is_used = key == chosen
        else:
            is_used = key == "date" or (not formatted and bool(_DATE_NAME.fullmatch(key)))
        is_code = any(first <= low and high <= last for first, last in _CALENDAR_CODES)
        is_count = low >= 3000 and not (cells % 1).any()
        if is_used and key not in dropped and is_count and not is_code:
            other = f", or add {option('date_column', formatted[0])}" if formatted else ""
            raise reading.error(
                f"it has no date format, so {low:.0f} could be one of several dates. "
                f"{remedy.format(name)}{other}",
                column=str(name),
            )


def read_matlab(content: bytes, reading: Reading) -> pd.DataFrame:
    """One matrix, with the vectors that are as long beside it. `sheet` chooses among matrices.

    A list of as many texts as the matrix has columns names them.
    """
    from scipy.io import loadmat, whosmat

    _check_matlab_size(content, reading.source)
    try:
        variables = [each for each in whosmat(BytesIO(content)) if not each[0].startswith("__")]
    except TypeError:  # SciPy finds no shape for an object
        variables = None
    if variables is None or any(kind == "opaque" for _, _, kind in variables):
        raise reading.error(
            f"it holds a table, datetime or string object, which is not read. {_MATLAB_EXPORT}"
        )
    shapes = {
        name: shape
        for name, shape, kind in variables
        if _MATLAB_NUMBERS.fullmatch(kind) and len(shape) == 2 and min(shape) and max(shape) > 1
    }
    main = _main_variable(shapes, reading)
    rows, width = shapes[main] if min(shapes[main]) > 1 else (max(shapes[main]), 1)
    vectors = [name for name, shape in shapes.items() if sorted(shape) == [1, rows]]
    check_shape(reading.source, rows, width + len(vectors))
    texts = {name: shape for name, shape, kind in variables if kind in ("cell", "char")}
    check_counted_so_far(reading.source, rows, sum(int(np.prod(s)) for s in texts.values()))
    loaded = loadmat(BytesIO(content), variable_names=[main, *vectors, *texts])
    labels = {name: _texts_of(loaded[name]) for name in texts}
    headers = [name for name, each in labels.items() if len(each) == width > 1]
    beside = [name for name, each in labels.items() if len(each) == rows and name not in headers]
    columns = [pd.Series(labels[name], name=name) for name in beside]
    columns += [pd.Series(loaded[name].ravel(), name=name) for name in vectors]
    if width > 1:
        names = labels[headers[0]] if headers else [f"col{k + 1}" for k in range(width)]
        columns += [pd.Series(v, name=n) for n, v in zip(names, loaded[main].T, strict=True)]
    used = dict.fromkeys([*beside, *vectors, main, *headers[:1]])
    others = [name for name, _, _ in variables if name not in used]
    left_out = f", and left out {listed(others)}" if others else ""
    reading.note(f"read {listed(used)}{left_out}.")
    return pd.concat(_with_datenums(columns, reading), axis="columns")


def _check_matlab_size(content: bytes, source: str) -> None:
    """Each variable is compressed on its own, and is measured here a piece at a time."""
    order = "<" if content[_MATLAB_HEADER_BYTES - 2 : _MATLAB_HEADER_BYTES] == b"IM" else ">"
    at, size = _MATLAB_HEADER_BYTES, 0
    while at + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, at)
        start, at = at + 8, at + 8 + length
        if kind == _MATLAB_COMPRESSED:
            stream = zlib.decompressobj()
            for piece in range(start, min(at, len(content)), 1 << 14):
                size += len(stream.decompress(content[piece : min(piece + (1 << 14), at)]))
                check_unpacked_size(source, size)


def _main_variable(shapes: dict[str, tuple[int, int]], reading: Reading) -> str:
    if not shapes:
        raise reading.error(f"it holds no plain matrix of numbers. {_MATLAB_EXPORT}")
    if reading.options.sheet is not None:
        return find(reading.options.sheet, list(shapes), reading.source, "variable")
    by_size = sorted(shapes, key=lambda name: -shapes[name][0] * shapes[name][1])
    if len(matrices := [name for name in by_size if min(shapes[name]) > 1]) > 1:
        raise reading.error(
            f"it holds the matrices {listed(matrices)}. "
            f"Choose one, as in {option('sheet', matrices[0])}"
        )
    main = (matrices or by_size)[0]
    reading.guess("sheet", main, "it is the only matrix, or the longest vector")
    return main


def _texts_of(array: np.ndarray) -> list[str]:
    """The rows of a char array, or the cells of a cell array. Empty unless all are text."""
    cells = [np.asarray(cell) for cell in array.ravel()]
    is_text = all(cell.dtype.kind == "U" and cell.size == 1 for cell in cells)
    return [cell.item().strip() for cell in cells] if is_text else []


def _with_datenums(columns: list[pd.Series], reading: Reading) -> list[pd.Series]:
    """The columns, with any that counts days from the year 0 as dates."""
    chosen = folded(reading.options.date_column or "")
    converted = []
    for cells in columns:
        if cells.dtype.kind == "c":
            raise reading.error("it holds complex numbers.", column=str(cells.name))
        key = folded(str(cells.name))
        if cells.dtype.kind in "fiu" and chosen != "none" and cells.between(*_DATENUMS).all():
            # A price may be as high, but does not only rise or only fall.
            is_sorted = cells.is_monotonic_increasing or cells.is_monotonic_decreasing
            is_calendar = is_sorted and cells.is_unique and (cells % 1).nunique() == 1
            if key == chosen or _DATE_NAME.fullmatch(key) or is_calendar:
                dates = pd.to_datetime(cells.astype(int) - _DATENUM_OF_1970, unit="D")
                reading.note(
                    f"read as MATLAB datenums: {int(cells[0])} is {dates[0].date()}.",
                    column=str(cells.name),
                )
                cells = dates
        if cells.dtype == np.float32:
            cells = pd.Series(_as_typed(cells.to_numpy()), name=cells.name)
        converted.append(cells)
    return converted
