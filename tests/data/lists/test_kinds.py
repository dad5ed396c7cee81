"""What every kind of list shares: declared columns and rows, and a plan that reads it again."""

import re
import tomllib
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from sdbt.config.named_file import NamedFile
from sdbt.config.schema import DataSettings
from sdbt.data.lists.aliases import read_aliases
from sdbt.data.lists.columns import ASSET, DATE, END, START, ListKind
from sdbt.data.lists.costs import read_costs
from sdbt.data.lists.groups import read_groups
from sdbt.data.lists.listing import read_list
from sdbt.data.lists.membership import read_current, read_spells
from sdbt.data.lists.targets import read_targets
from sdbt.data.names import AssetNames
from sdbt.data.options import NO_OPTIONS, ReadOptions
from sdbt.errors import InputError
from sdbt.market.side_files import read_named
from tests.data.samples import read_holdings

CASES = Path(__file__).parents[2] / "cases"
MATCH = AssetNames(["A", "B", "AAA", "BBB", "CCC"]).renamed
SPELLS = partial(read_spells, match=MATCH)
# By key: the reader, the roles, the rows, and how to see what was read.
KINDS = {
    "groups": (read_groups, "asset group", "A,x\nB,y", lambda x: x.members),
    "costs": (read_costs, "asset cost_bps", "A,5\nB,7", lambda x: x.bps),
    "aliases": (read_aliases, "name column", "OLD,A\nWAS,B", dict),
    "holdings": (read_holdings, "asset value", "A,5\nB,7", lambda x: x.amounts),
    "file": (read_targets, "asset weight", "A,.6\nB,.4", lambda x: x.frame.to_dict()),
    "membership": (SPELLS, "asset start", "A,2020\nB,2021", lambda x: x.frame.to_csv()),
    "current_members": (partial(read_current, match=MATCH), "asset", "A\nB", lambda x: x.names),
}


@pytest.mark.parametrize("key", KINDS)
def test_columns_and_the_header_can_be_declared(saved, key):
    reader, roles, rows, content = KINDS[key]
    usual = roles.replace(" ", ",")
    truth = content(reader(saved(f"{usual}\n{rows}"), NO_OPTIONS))
    headers = dict(zip(roles.split(), "PQ", strict=False))
    own = ",".join(headers.values())
    path = saved(f"{own}\n{rows.lower().replace('a', 'z')}\n{own}\n{rows}")
    table = {"file": str(path), "columns": headers, "header_row": 4}
    assert content(read_named(key, table, DataSettings(), reader)) == truth


@pytest.mark.parametrize("key", ["groups", "costs", "aliases"])
def test_the_advice_on_a_header_works(saved, key):
    reader, roles, rows, content = KINDS[key]
    truth = content(reader(saved(f"{roles.replace(' ', ',')}\n{rows}"), NO_OPTIONS))
    path = saved(f"A title\n{roles.split()[0]},Zzz\n{rows}")
    with pytest.raises(InputError) as refusal:
        read_named(key, str(path), DataSettings(), reader)
    table = tomllib.loads(re.search(rf"{key} = .*", str(refusal.value))[0])[key]
    assert content(read_named(key, table | {"file": str(path)}, DataSettings(), reader)) == truth


def test_a_header_that_fits_two_roles(saved):
    assert read_groups(saved("Name,Industry\nA,x"), NO_OPTIONS).members == {"x": ["A"]}
    assert read_groups(saved("Industry,Sector\nA,x"), NO_OPTIONS).members == {"x": ["A"]}


def test_only_a_list_takes_columns():
    with pytest.raises(InputError, match="keep_columns"):
        NamedFile.of({"file": "r.csv", "columns": {"asset": "A"}}).over(ReadOptions())


def positions(file):
    return file.amounts, file.quantities, file.prices


@pytest.mark.parametrize(
    ("reader", "content", "pattern"),
    [
        (read_holdings, positions, "brokers/*.csv"),
        (read_holdings, positions, "shares-as-amount/*.csv"),
        (read_holdings, positions, "sections/*.csv"),
        (read_holdings, positions, "lists/[hlnq]*.csv"),
        (SPELLS, lambda x: x.frame.to_csv(), "member-lists/[cls]*.csv"),
        (SPELLS, lambda x: x.frame.to_csv(), "member-spells/[co]*.csv"),
        (read_targets, lambda x: x.frame.to_csv(), "idle-target-rows/w.csv"),
    ],
)
def test_the_plan_reads_a_list_again_with_nothing_to_guess(reader, content, pattern):
    paths = list(CASES.glob(pattern))
    assert paths
    for path in paths:
        first = reader(path)
        assert first.reading.plan.evidence
        again = reader(path, first.reading.plan.options)
        assert (content(again), again.reading.plan.evidence) == (content(first), {})


def test_a_new_kind_is_a_declaration(saved):
    banned = ListKind("the list", [(ASSET,)], [START, END])
    listing = read_list(saved("Ticker;From\nA;Feb 2020\nB;"), NO_OPTIONS, banned)
    assert list(listing[ASSET]) == ["A", "B"]
    assert listing.spans().stack().dropna().tolist() == [pd.Timestamp("2020-02-01")]
    scores = ListKind("the scores", [(ASSET,)], [DATE])
    listing = read_list(saved("Ticker;As of;Size\nA;2020-02;1,5"), NO_OPTIONS, scores)
    figures, _ = listing.figures(listing.position(ASSET), listing.position(DATE))
    assert figures.to_dict("list") == {"Size": [1.5]}
    assert list(listing[DATE]) == [pd.Timestamp("2020-02-29")]
