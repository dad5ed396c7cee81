"""Strategies in plain words: a name such as "SND (power 1, ε = 1 bp)", and what each one does.

An `entry` is a strategy's table in the run's config: its `name`, `kind` and options.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from sdbt.analysis.results import Results, name_in_run
from sdbt.kinds import built_in
from sdbt.report.document import Table
from sdbt.text import counted, plain_number

Entry = Mapping[str, Any]

_MOST_LISTED = 4
_STEMS = {  # any other kind is an acronym
    "top": "Top {n}",
    "equal": "Equal weights",
    "free": "No dominance",
    "mv": "Mean-variance",
    "choose": "Chooser",
    "column": "Holding {column}",
    "weights": "Given weights",
}
_OPTIONS = {  # any other is its key and value
    "window_months": "{}-month window",
    "window_periods": "{}-period window",
    "half_life_months": "{}-month half-life",
    "lookback_months": "{}-month record",
    "trade_penalty_bps": "trade penalty {} bp",
    "implied": "implied by {}",
    "objective": "{}",
    "file": "{}",
}
_SHARES = ("contamination", "shrink", "max_weight", "max_turnover", "level")
_AIMS = {
    "mean": "the highest past mean",
    "forecast": "the highest forecast return",
    "tails": "the widest lead in tail sums",
    "scaled_tails": "the widest lead in tail means",
    "rank_utility": "the highest mean, weighted towards bad periods,",
    "penalised_mean": "the highest mean, less a penalty on downside risk,",
    "min_variance": "the least variance",
    "min_cvar": "the least tail loss",
}
_DOES = {
    "top": "holds the assets that rose most of late, in equal weights",
    "equal": "holds every eligible asset alike",
    "free": "seeks {aim} with no regard to the benchmark",
    "mv": "seeks {aim} with no more variance than the benchmark",
    "fsd": "seeks {aim} that every investor prefers to the benchmark (first-order dominance)",
    "afsd": "seeks {aim} that breaks first-order dominance by a share of at most ε",
    "ssd": "seeks {aim} that every risk-averse investor prefers to the benchmark "
    "(second-order dominance)",
    "tsd": "seeks {aim} that risk-averse investors who like positive skew prefer "
    "(third-order dominance)",
    "sctsd": "seeks {aim} under a cautious approximation of third-order dominance",
    "dara": "seeks {aim} that investors prefer whose aversion to risk falls with wealth",
    "snd": "seeks {aim} within a distance ε of {order}-order dominance",
    "choose": "copies whichever candidate had the best {by} over the past {lookback}",
    "column": "holds one series of the data",
    "weights": "holds the weights given in a file",
    "python": "holds the weights that the user's code chose",
}
_RECORDS = {"mean": "mean return", "ce": "compound growth", "sharpe": "Sharpe ratio"}
_NAME_LEVELS = ("strategy", "versus", "candidate")


def plain_names(entries: Iterable[Entry]) -> dict[str, str]:
    """Each strategy's plain name, by its key. Any that would share a name keep their keys."""
    names = {entry["name"]: _plain_name(entry) for entry in entries}
    uses = Counter(names.values())
    return {key: key if uses[name] > 1 else name for key, name in names.items()}


def _plain_name(entry: Entry) -> str:
    if label := entry.get("run"):  # one of several runs, whose label ends its name
        own = {key: entry[key] for key in entry if key != "run"}
        own["name"] = entry["name"].removesuffix(name_in_run("", label))
        return name_in_run(_plain_name(own), label)
    if (options := _options_in_name(entry)) is None:
        return str(entry["name"])
    words = [_option(entry, key) for key in options if key not in ("n", "column")]
    return f"{_stem(entry)} ({', '.join(words)})" if words else _stem(entry)


def _stem(entry: Entry) -> str:
    return _STEMS.get(entry["kind"], entry["kind"].upper()).format_map(entry)


def _options_in_name(entry: Entry) -> list[str] | None:
    """The options that a strategy's SPEC spells out. None if its name is the user's own."""
    kind, colon, rest = entry["name"].partition(":")
    if kind != entry["kind"] or kind not in built_in("strategy"):
        return None
    options = re.findall(r"(?:^|,)(\w+)=", rest)
    parts = (built_in("strategy")[kind], built_in("objective")[entry.get("objective", "mean")])
    defaults = {field.name: field.default for part in parts for field in fields(part)}
    changed = {key for key in entry if entry[key] != defaults.get(key)} - {"name", "kind"}
    is_spec = bool(options) == bool(colon) and changed <= set(options) <= {*entry, "objective"}
    return options if is_spec else None


def _option(entry: Entry, key: str) -> str:
    value = entry.get(key, "mean")  # the default objective is not stored
    if key == "epsilon":
        is_return = entry["kind"] == "snd"
        return f"ε = {plain_number(1e4 * value)} bp" if is_return else f"ε = {plain_number(value)}"
    if key in _SHARES:
        value = f"{plain_number(100 * value)}%"
    elif isinstance(value, float):
        value = plain_number(value)
    elif isinstance(value, list):
        value = " + ".join(value)
    elif key == "objective":
        value = value.replace("_", " ").replace("cvar", "CVaR")
    return _OPTIONS.get(key, key.replace("_", " ") + " {}").format(value)


def what_it_does(entry: Entry) -> str:
    """The rest of a sentence that begins with the strategy's name."""
    text = _DOES[entry["kind"]].format(
        aim=_AIMS[entry.get("objective", "mean")],
        order="first" if entry.get("order") == 1 else "second",
        by=_RECORDS[entry.get("by", "mean")],
        lookback=counted(entry.get("lookback_months", 0), "month"),
    )
    if share := entry.get("contamination"):
        text += f", even if {plain_number(100 * share)}% of the probability moves to any one period"
    return text


def descriptions(entries: Iterable[Entry]) -> Iterator[str]:
    """A sentence for each strategy of a renamed run, or one for all that do the same."""
    subjects: dict[str, dict[str, None]] = {}
    for entry in entries:
        name, stem = entry["name"], _stem(entry)
        is_variant = name.startswith((f"{stem} (", f"{stem} ["))
        does = what_it_does(entry)
        is_plain = does == what_it_does({"kind": entry["kind"]})  # so true of the kind as a whole
        subjects.setdefault(does, {})[stem if is_variant and is_plain else name] = None
    for does, names in subjects.items():
        yield f"{'Each of ' * (len(names) > 1)}{in_words(list(names))} {does}."


def in_words(names: Sequence[str]) -> str:
    """Names as a phrase: "a, b and c", or "a, b, c and 9 more"."""
    if len(names) > _MOST_LISTED:
        names = [*names[: _MOST_LISTED - 1], f"{len(names) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def renamed(run: Results, names: Mapping[str, str]) -> Results:
    """The run under other names, so that every sentence, table and figure made from it has them."""
    entries = [entry | {"name": names[entry["name"]]} for entry in run.metadata.strategy_tables]
    manifest = run.manifest | {
        "config": run.manifest["config"] | {"strategy": entries},
        "strategies": {names[key]: traits for key, traits in run.manifest["strategies"].items()},
    }
    tables: dict[str, Any] = {}
    for key in ("returns", "gross", "turnover"):
        tables[key] = getattr(run, key).rename(columns=names)
    for key in ("weights", "solves", "robustness"):
        if "strategy" in (table := getattr(run, key)):
            tables[key] = table.assign(strategy=table["strategy"].map(names))
    if "chosen" in run.solves:
        tables["solves"] = tables["solves"].replace({"chosen": dict(names)})
    if selection := run._selection:
        parts = {
            label: renamed(part, plain_names(part.metadata.strategy_tables))
            for label, part in selection.runs.items()
        }
        tables["_selection"] = replace(selection, runs=parts)
    return replace(run, manifest=manifest, **tables)


def with_keys(table: Table, names: Mapping[str, str]) -> Table:
    """A table of a renamed run, with its data, but not its cells, back under strategies' keys."""
    keys, columns = {name: key for key, name in names.items()}, table.columns
    data: pd.DataFrame = table.data
    for level in set(_NAME_LEVELS) & set(data.index.names):
        data = data.rename(index=keys, level=level)
    if data.index.name == "year":  # then the strategies are its columns
        data = data.rename(columns=keys)
        columns = {
            keys.get(k, k): (keys.get(k, title), spec) for k, (title, spec) in columns.items()
        }
    return replace(table, data=data, columns=columns)
