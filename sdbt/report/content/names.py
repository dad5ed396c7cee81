"""Strategies under their plain names, and what each one does, in the words that the run stored."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from sdbt.analysis.results import Results, name_in_run
from sdbt.report.document import Table
from sdbt.text import in_words
from sdbt.walkforward.ledger import LONG_FRAMES
from sdbt.walkforward.manifest import Manifest, StrategyTraits

_NAME_LEVELS = ("strategy", "versus", "candidate")


def plain_names(manifest: Manifest) -> dict[str, str]:
    """Each strategy's plain name, by its key. Any that would share a name keep their keys."""
    names = {}
    for entry in manifest.strategy_tables:
        name = manifest.strategies[entry["name"]].plain_name
        names[entry["name"]] = name_in_run(name, entry["run"]) if "run" in entry else name
    uses = Counter(names.values())
    return {key: key if uses[name] > 1 else name for key, name in names.items()}


def with_true_counts(run: Results) -> Results:
    """The run with other words for a rule that asks for more assets than it ever had."""
    strategies = dict(run.manifest["strategies"])
    for name, most in run.solves.groupby("strategy")["eligible"].max().items():
        traits = run.metadata.strategies[name]
        if traits.picks and traits.picks > most > 0:
            strategies[name] = strategies[name] | {
                "plain_name": traits.plain_name.replace(f"Top {traits.picks}", f"Top {most}"),
                "stem": None,
                "description": f"holds every eligible asset alike, as there were never the "
                f"{traits.picks} that it asks for",
            }
    return replace(run, manifest=run.manifest | {"strategies": strategies})


def descriptions(strategies: Mapping[str, StrategyTraits]) -> Iterator[str]:
    """A sentence for each strategy of a renamed run, or one for all that do the same."""
    subjects: dict[str, dict[str, None]] = {}
    for name, traits in strategies.items():
        stem = traits.stem or name
        is_variant = name.startswith((f"{stem} (", f"{stem} ["))
        # In two runs, a user's class of one name may do different things.
        meanings = {each.description for each in strategies.values() if each.stem == stem}
        subject = stem if is_variant and len(meanings) == 1 else name
        subjects.setdefault(traits.description, {})[subject] = None
    for does, names in subjects.items():
        yield f"{'Each of ' if len(names) > 1 else ''}{in_words(list(names))} {does}."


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
    for key in LONG_FRAMES:
        if "strategy" in (table := getattr(run, key)):
            tables[key] = table.assign(strategy=table["strategy"].map(names))
    if "chosen" in run.solves:
        tables["solves"] = tables["solves"].replace({"chosen": dict(names)})
    if selection := run._selection:
        parts = {
            label: renamed(part, plain_names(part.metadata))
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
