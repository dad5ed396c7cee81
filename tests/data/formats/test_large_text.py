from contextlib import contextmanager
from random import Random

import numpy as np
import pandas as pd
import pytest

from sdbt.data import limits, progress
from sdbt.data.formats import delimited
from sdbt.data.formats.decode import decode
from sdbt.data.formats.delimited import split_text
from sdbt.data.options import NO_OPTIONS
from sdbt.data.reading import Reading
from sdbt.data.tables.numbers import plain_numbers
from sdbt.errors import InputError
from tests.data.formats.made_up_texts import ordinary, spoil
from tests.support import seeds

LONG = "date,ticker,return\n" + "".join(
    f"{day.date()},T{at},{0.01 * at * (-1) ** day.day_of_year:.2f}\n"
    for day in pd.bdate_range("2020", periods=100)
    for at in range(10)
)


@pytest.fixture
def as_large(monkeypatch):
    """Arrow splits nothing until this is called. Gives the rows that it then splits, by block."""
    real = delimited._split_block

    def switch(block):
        sizes = []

        def counting(*arguments):
            if split := real(*arguments):
                sizes.append(len(split[0].packed))
            return split

        monkeypatch.setattr(delimited, "_split_block", counting)
        monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", block)
        return sizes

    monkeypatch.setattr(delimited, "_split_block", lambda *_: None)
    return switch


def outcome(read, content, options):
    try:
        panel = read(content, **options)
    except InputError as error:
        return str(error)
    frame = panel.frame
    return list(frame), list(frame.index), frame.to_numpy().tobytes(), panel.notes


@pytest.mark.parametrize("seed", seeds(20, 100))
def test_ordinary_files_go_through_arrow_and_read_the_same(read, as_large, seed):
    random = Random(seed)
    text = ordinary(random)
    content = text.as_file(random)
    careful = outcome(read, content, text.options)
    sizes = as_large(random.choice([300, 100_000]))
    assert not isinstance(careful, str)
    assert outcome(read, content, text.options) == careful
    assert sum(sizes) >= len(text.rows) - delimited._TOP_ROWS - 5


@pytest.mark.parametrize("seed", seeds(60, 500))
def test_the_readers_agree_on_faults_deep_in_a_file(read, as_large, seed):
    random = Random(seed)
    text = ordinary(random)
    for _ in range(random.choice([1, 1, 2, 4])):
        spoil(text, random)
    content = text.as_file(random)
    careful = outcome(read, content, text.options)
    as_large(random.choice([100, 300, 100_000]))
    assert outcome(read, content, text.options) == careful


@pytest.mark.parametrize(
    "separator", [",", *(pytest.param(s, marks=pytest.mark.slow) for s in " \t")]
)
def test_the_readers_split_any_characters_alike(as_large, monkeypatch, separator):
    def split(quickly):
        try:
            monkeypatch.setattr(delimited, "_TOP_ROWS", 0 if quickly else np.inf)
            return list(split_text(text, reading))
        except InputError as error:
            return str(error)

    as_large(12)
    random, reading = Random(0), Reading("a", NO_OPTIONS)
    pieces = [*'aa1""\n\n \t\\\x0b\x1c\x85\u00a0\u2028\ufeff', separator, separator]
    for _ in range(1000):
        body = "".join(random.choices(pieces, k=random.randrange(30)))
        text = decode(f"sep={separator}\na{separator}b\n{body}".encode(), reading)
        assert split(True) == split(False), repr(text)


def test_arrow_rounds_as_python_does():
    random = Random(0)
    texts = [
        f"{random.getrandbits(random.randrange(1, 90))}.{random.getrandbits(70)}e{power}"
        for power in range(-99, 100)
        for _ in range(20)
    ]
    texts += ["9007199254740993", "+.5", "-5.", "-0", "0.1000000000000000055511151231257827"]
    numbers = plain_numbers(pd.Series(texts, dtype="str"), "point")
    assert numbers.tobytes() == np.array([float(text) for text in texts]).tobytes()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2021-01-04,T1,oops", 'line 1002, column "return": "oops" is not a number'),
        ("2021-13-04,T1,0.1", 'line 1002, column "date": "2021-13-04" is not a date'),
        ("2021-01-04,,0.1", 'line 1002, column "ticker": the name of the series is missing'),
        ("2020-01-01,t1,0.5", 'line 1002: "T1" has a second row .* differs from line 3'),
        ('2021-01-04,"T1,0.1', "line 1002: a quotation mark is never closed"),
        ("2021-01-04,T1" + ",0.1" * 20, "line 1002: the header has 3 fields, this row 22"),
    ],
)
def test_a_deep_fault_is_reported_with_its_line(read, as_large, monkeypatch, row, message):
    monkeypatch.setattr(limits, "MAX_CELLS", 4000)  # one wide row does not widen the table
    as_large(1000)
    with pytest.raises(InputError, match=message):
        read(f"{LONG}{row}\n2021-01-05,T1,0.1\n")


def test_a_deep_number_without_a_percent_sign_is_refused(read, as_large):
    header, body = LONG.split("\n", 1)
    signed = body.replace("\n", "%\n")
    as_large(1000)
    with pytest.raises(InputError, match=r'line 1003, column "return": "0\.5" has no % sign'):
        read(f"{header}\n{signed}2021-01-04,T1,0\n2021-01-05,T1,0.5\n")


def test_progress_is_reported_while_the_file_is_read(read, as_large):
    events = []

    @contextmanager
    def display(source):
        events.append(source)
        yield lambda step, done, total: step == "reading" and events.append(done / total)
        events.append("closed")

    as_large(1000)
    with progress.shown_by(display):
        read(LONG)
    read(LONG)
    source, *shares, last = events
    assert (source, last) == ("data.csv", "closed")
    assert shares == sorted(shares)
    assert shares[0] == 0
    assert 0.9 < shares[-1] <= 1
