"""A report's appendix: the run's settings, definitions of terms, and the source of the data."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from sdbt.analysis.notices import has_rate, solver_names
from sdbt.analysis.periods import is_dated
from sdbt.analysis.results import Results, merged_runs
from sdbt.analysis.studies import optimised_solves
from sdbt.config import named_file
from sdbt.config.schema import DECLARED, FILE_KEYS, TABLE_OF, Constraints
from sdbt.config.strategies import StrategySettings
from sdbt.kinds import options_of
from sdbt.report.document import Block, Paragraph, SectionHeading, Table, table_of
from sdbt.text import counted
from sdbt.walkforward.manifest import Manifest, StrategyTraits

_MOST_NAMES = 60
_MOST_LIMITS = 8
_NO_LIMITS = (("Min weight", "0%"), ("Max weight", "100%"))  # as earlier releases stored none
_OF_ANNUAL_TABLES = ("Mean, t", "CE", "Mean/CVaR", "Break-even", "Gain", "Growth")
_OF_SOLVES = ("Optimal, feasible", "Approximate", "Infeasible, not found, failed")
_DEFINITIONS = {
    "Mean, t": "The mean of a calendar year's compounded return{less_rate}, and "
    "that mean over its standard error. A t needs five years.",
    "CE": "Certainty equivalent under log utility: the geometric mean annual return{less_rate}.",
    "CVaR": "The mean of the worst 10% of annual total losses. Positive is a loss.",
    "Gain": "The mean of a year's return less the benchmark's. A point is one percentage point.",
    "Growth": "The compound return a year, over every period out of sample.",
    "Information ratio, Sortino": "The mean over the standard deviation of returns less the "
    "benchmark's; and the mean of {returns} over their root mean square below zero. Both are "
    "annualised as Sharpe is.",
    "Total return, final wealth": "The growth of wealth over every period out of sample, and "
    "what 1 grew to.",
    "Drawdown": "The largest fall of wealth from a peak, the starting capital included.",
    "Calmar": "Compound growth a year over the drawdown, both over every period out of sample.",
    "Mean/CVaR": "The mean annual total return over CVaR; n/a where CVaR is no loss.",
    "Sharpe, volatility, tracking error": "The mean over the standard deviation of "
    "{returns}; the standard deviation of total returns; and that of returns less the benchmark's. "
    "Each is taken per period, and multiplied by the root of the periods in a year.",
    "Per period": "That table takes single periods in place of years, and multiplies by nothing.",
    "Beta": "The slope of the strategy's {returns} on the benchmark's.",
    "Holdings": "The mean number of assets with at least 0.01% after a rebalance.",
    "Turnover": "Purchases plus sales in a year, over wealth. Replacing everything once is 200%.",
    "Break-even": "The one cost per unit traded, in every asset, at which the mean annual "
    "return equals the benchmark's; n/a where there is no gain before costs. Any market impact is "
    "part of that cost, and any fees are paid besides. The benchmark bears none of them.",
    "SND": "Stochastic non-dominance: the least Wasserstein distance from the returns to returns "
    "that dominate the benchmark's. Zero is dominance.",
    "Optimal, feasible": "The portfolio passed the check from its weights. Optimal also means "
    "that its objective meets a proven bound; feasible, that a gap to the bound remains.",
    "Approximate": "The portfolio satisfied every utility that a local search tried.",
    "Infeasible, not found, failed": "No portfolio exists; none was found, though one may "
    "exist; the solvers ended with no answer that passed the check.",
}
_OFF_AT_ZERO = {"max_short", "min_position", *(k for k in DECLARED if DECLARED[k].unit == "bps")}


def strategies_section(run: Results, names: Mapping[str, str]) -> Iterator[Block]:
    """What each strategy of a renamed run does. `names` has the plain names by key."""
    does = [f"It {run.metadata.strategies[name].description}." for name in names.values()]
    frame = pd.DataFrame({"name": names.values(), "description": does}, index=list(names))
    titles = {"name": ("Name in this report", "text"), "description": ("What it does", "text")}
    yield SectionHeading("Strategies")
    yield table_of("strategies", frame, titles)


def appendix(run: Results) -> Iterator[Block]:
    runs = merged_runs(run)
    yield SectionHeading("Settings")
    if run._selection:
        yield Paragraph("These are as each backtest ran, with its own start and end.")
    if runs:
        yield _settings_by_run(runs)
    else:
        yield _listing("settings", "setting", "value", _settings(run.metadata))
    yield SectionHeading("Definitions")
    yield _listing("definitions", "term", "meaning", _definitions(run))
    yield SectionHeading("Provenance")
    sources: dict[str, list[str]] = {}
    for label, part in (runs or {"": run}).items():
        for text in _provenance(part.metadata):
            sources.setdefault(text, []).append(label)
    for text, labels in sources.items():
        yield Paragraph(f"{', '.join(labels)}: {text}" if len(labels) < len(runs) else text)


def _provenance(manifest: Manifest) -> Iterator[str]:
    data = manifest.data
    yield " ".join([f"Data: {data.source}, {data.frequency_in_words} returns.", *data.provenance])
    yield f"SHA-256 of the series used: {data.hash}."
    versions = ", ".join(
        f"{name} {version}" for name, version in manifest.versions.items() if version != "not used"
    )
    solvers = solver_names(manifest.solvers.items())
    yield f"Computed with {versions}." + (f" Solvers called: {solvers}." if solvers else "")


def _settings_by_run(runs: Mapping[str, Results]) -> Table:
    """A column for each run. The rows on which they differ come first."""
    columns = {f"in {label}": dict(_settings(run.metadata)) for label, run in runs.items()}
    frame = pd.DataFrame(columns).fillna("").rename_axis("setting")
    frame = frame.iloc[(frame.nunique(axis=1) == 1).argsort(kind="stable")]
    titles = {f"in {label}": (label, "text") for label in runs}
    return table_of("settings", frame, titles, folded_as="Every setting")


def _listing(name: str, key: str, value: str, rows: Iterable[tuple[str, str]]) -> Table:
    frame = pd.DataFrame(rows, columns=[key, value]).set_index(key)
    return table_of(name, frame, {value: (value.capitalize(), "text")}, folded_as=f"Every {key}")


def _definitions(run: Results) -> Iterator[tuple[str, str]]:
    """The terms that this run's report uses, each with its meaning."""
    unused = {"Per period"} if run.metadata.whole_years else {*_OF_ANNUAL_TABLES}
    if not is_dated(run):
        unused |= {"Calmar", "Information ratio, Sortino"}
    statuses = set(optimised_solves(run)["status"].str.replace("_", " "))
    unused |= {term for term in _OF_SOLVES if statuses.isdisjoint(term.lower().split(", "))}
    words = {"less_rate": "", "returns": "returns"}
    if has_rate(run):
        words = {"less_rate": " less the risk-free rate's", "returns": "excess returns"}
    for term, meaning in _DEFINITIONS.items():
        if term not in unused:
            yield term, meaning.format(**words)


def _settings(manifest: Manifest) -> Iterator[tuple[str, str]]:
    """A row for each setting that is in force, and for each limit and strategy."""
    settings = manifest.settings
    backtest, rules = settings.backtest, settings.constraints
    values = {key: getattr(getattr(settings, table), key) for key, table in TABLE_OF.items()}
    step = "period" if backtest.rebalance_periods else "month"
    values |= {
        "benchmark": manifest.data.benchmark,
        "assets": _names(settings.data.assets or []),
        "risk_free": settings.data.risk_free or "none",
        "phase": f"{counted(backtest.phase, step)} later",
        "tranches": backtest.tranches if backtest.tranches > 1 else None,
        "returns": manifest.optimised_returns,
    }
    if not (backtest.capital or settings.data.volumes):
        del values["impact"]
    yield from _in_force(values, rules)
    mandates = manifest.mandates
    for entry in manifest.strategy_tables:
        name = entry["name"]
        yield f"Strategy {name}", " ".join(_strategy(entry, manifest.strategies[name]))
        if "constraints" in entry:
            limits = (f"{label}: {text}." for label, text in _limits(mandates[name]))
            yield f"Limits of {name}", " ".join(limits) or "Long-only and fully invested."


def limits_in_words(rules: Constraints) -> str:
    """A mandate in brief, such as "long only; max weight 10%"."""
    limits = [] if rules.max_short else ["long only"]
    for label, text in _limits(rules):
        if label == "Groups" or (label, text) in _NO_LIMITS:
            continue
        if label.startswith("Group "):
            text = text.partition(" in ")[0]  # without its members
        limits.append(f"{label[0].lower()}{label[1:]} {text}")
    if len(limits) > _MOST_LIMITS + 1:
        limits[_MOST_LIMITS:] = [f"and {len(limits) - _MOST_LIMITS} more in the settings"]
    return "; ".join(limits)


def _limits(rules: Constraints) -> Iterator[tuple[str, str]]:
    return _in_force({key: value for key, value in vars(rules).items() if key in DECLARED}, rules)


def _in_force(values: dict[str, Any], rules: Constraints) -> Iterator[tuple[str, str]]:
    """A row for each of these settings that is on, and for each of the rules' tables."""
    files = {key: named_file.in_words(values[key]) for key in FILE_KEYS if values.get(key)}
    values = values | files
    replaced = {each.replaces for key, each in DECLARED.items() if values.get(key)}
    for key, value in values.items():
        is_off = value is None or value is False or (not value and key in _OFF_AT_ZERO)
        if not is_off and key not in replaced:
            yield DECLARED[key].row(value)
    for name, bounds in rules.bounds.items():
        yield f"Weight of {name}", _between(bounds.min, bounds.max)
    for bound in rules.exposure or ():
        yield f"Exposure to {bound.of}", bound.range_in_words
    for group in rules.group:
        members = _names(group.assets) if group.assets else f"its assets in {values['groups']}"
        yield f"Group {group.name}", f"{_between(group.min, group.max)} in {members}"


def _strategy(entry: dict[str, Any], traits: StrategyTraits) -> Iterator[str]:
    keys = [key for key in entry if key not in ("name", "constraints")]
    yield ", ".join(f"{key} = {_option(entry[key])}" for key in keys) + "."
    if traits.caveat:
        yield traits.caveat
    if overridden := [key for key in entry if key in options_of(StrategySettings)]:
        yield f"It has its own {' and '.join(overridden)}, in place of the study's."


def _option(value: Any) -> str:
    if isinstance(value, dict) and "file" in value:
        return named_file.in_words(value)
    # A list is written as --strategy takes it.
    return "+".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _names(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    return f"{', '.join(names[:5])} and {len(names) - 5:,} more, all listed in run.json"


def _between(low: float | None, high: float | None) -> str:
    ends = (("at least", low), ("at most", high))
    return " and ".join(f"{end} {100 * x:g}%" for end, x in ends if x is not None) or "any"
