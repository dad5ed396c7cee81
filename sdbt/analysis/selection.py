"""A part of a stored run, or several runs side by side, as results that measure that span alone.

Nothing is simulated again: a strategy enters the span with what it then held. Rebalances, and the
holding periods that they open, count if the trade falls within the span.
"""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sdbt.analysis.periods import (
    DateRange,
    When,
    during,
    format_period,
    holes_before,
    is_dated,
    ruin_dates,
)
from sdbt.analysis.results import Results, Selection, name_in_run
from sdbt.data.calendar import parse_day
from sdbt.errors import InputError
from sdbt.spelling import option
from sdbt.text import counted
from sdbt.version import __version__
from sdbt.walkforward.ledger import LONG_FRAMES

Bound: TypeAlias = str | int | datetime.date | None  # a day, month or year; undated, a row number

_OF_A_WHOLE_HOLDING_PERIOD = ["ssd_ceiling", "peak_gross_exposure", "peak_short"]
_OVER_PREVIOUS = ["over_previous_mean", "over_previous_sd", "over_previous_skew"]
_SAME_RETURN = 1e-9


def select(runs: Mapping[str, Results], start: Bound = None, end: Bound = None) -> Results:
    """The runs, each under its label, as one: on their common span, from `start` to `end`."""
    common = _common_span(runs)
    span = chosen_span(common, start, end)
    _require_alike(runs, span)
    parts = {label: _part(label, run, span) for label, run in runs.items()}
    notices = []
    if len(runs) > 1:
        notices.append(
            f"{len(runs)} runs are set side by side; their common span is {DateRange.of(common)}."
        )
    if start is not None or end is not None:
        whole = "that" if len(runs) > 1 else f"the run's {DateRange.of(common)}"
        notices.append(
            f"The span {DateRange.of(span)} was chosen from {whole}, and no test allows for "
            "that choice."
        )
    for label, run in runs.items():
        notices += [
            f"{name_in_run(name, label) if len(runs) > 1 else name} is left out: it was ruined "
            f"{during(date)}, before this span."
            for name, date in ruin_dates(run).items()
            if date < span[0]
        ]
    together = _merged(parts) if len(runs) > 1 else next(iter(parts.values()))
    return replace(together, _selection=Selection(parts, notices, _remarks(parts)))


def labels_of(folders: Sequence[Path | None]) -> list[str]:
    """What to call runs: by their folders' names, with as many parents as tell them apart."""
    paths = [
        folder.resolve() if folder else Path(f"run {k}") for k, folder in enumerate(folders, 1)
    ]
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        labels = [Path(*path.parts[-depth:]).as_posix() for path in paths]
        if len(set(labels)) == len(labels):
            return labels
    raise InputError(f"{max(paths, key=paths.count)} is given twice. Name each run once.")


def report_stem(run: Results, brief: bool = False) -> str:
    """A report's default name, which for a part or a brief is never that of the whole report."""
    stem = "brief" if brief else "report"
    if not run._selection:
        return stem
    others = "-".join(list(run._selection.runs)[1:])
    words = f"{stem} {f'with {others:.60}' if others else ''} {DateRange.of(run.returns.index)}"
    return re.sub(r"\W+", "-", words)


def _common_span(runs: Mapping[str, Results]) -> pd.Index:
    (first_label, first), *others = runs.items()
    for label, run in others:
        ours, theirs = (each.metadata.data.frequency_in_words for each in (first, run))
        if ours != theirs:
            raise InputError(
                f"{first_label} has {ours} returns and {label} has {theirs} ones. "
                "Backtest both on data of one frequency, or report each alone."
            )
    late = max(runs, key=lambda label: runs[label].returns.index[0])
    early = min(runs, key=lambda label: runs[label].returns.index[-1])
    begins, ends = runs[late].returns.index[0], runs[early].returns.index[-1]
    if begins > ends:
        raise InputError(
            f"the runs have no common span: {early} ends {during(ends)}, and {late} begins "
            f"{during(begins)}. Backtest them with the same start and end, or report each alone."
        )
    common = first.returns.loc[begins:ends].index
    for _, run in others:
        common = common.union(run.returns.loc[begins:ends].index)
    return common


def chosen_span(periods: pd.Index, start: Bound, end: Bound) -> pd.Index:
    def period(bound: Bound, last: bool) -> When | None:
        if bound is None:
            return None
        if isinstance(periods, pd.DatetimeIndex):
            return pd.Timestamp(parse_day(bound, last=last))
        if not str(bound).isdecimal():
            raise InputError(
                f'the run has no dates, so "{bound}" must be a row number, from {periods[0]} to '
                f"{periods[-1]}."
            )
        return int(str(bound))

    first, last = period(start, last=False), period(end, last=True)
    span = periods if first is None else periods[periods >= first]
    span = span if last is None else span[span <= last]
    if span.empty:
        raise InputError(
            f"no period lies from {'the start' if start is None else start} to "
            f"{'the end' if end is None else end}. Choose a start and a later end within "
            f"{DateRange.of(periods)}."
        )
    return span


def _require_alike(runs: Mapping[str, Results], span: pd.Index) -> None:
    """Refuse runs whose periods, benchmark or rate differ, whatever those are called."""
    for label, run in runs.items():
        if len(lacking := span.difference(run.returns.index)):
            raise InputError(
                f"{label} has no period {during(lacking[0])}, where another run has one. Backtest "
                "them on data with the same dates, or report each alone."
            )
    (first_label, first), *others = runs.items()
    for label, run in others:
        for column, series in (("benchmark", "benchmark"), ("risk_free", "risk-free rate")):
            ours, theirs = (each.returns.loc[span, column] for each in (first, run))
            if (differs := (ours - theirs).abs() > _SAME_RETURN).any():
                date = differs.idxmax()
                raise InputError(
                    f"{first_label} and {label} differ in their {series}: {during(date)} it "
                    f"returned {100 * ours[date]:.8g}% and {100 * theirs[date]:.8g}%. Backtest "
                    f"both on the same data with the same {option(column)}, or report each alone."
                )


def _part(label: str, run: Results, span: pd.Index) -> Results:
    """The run within `span`, without the strategies that were ruined before it."""
    first, last = span[0], span[-1]
    ruined = {name: date for name, date in ruin_dates(run).items() if date < first}
    names = [name for name in run.gross if name not in ruined]
    trades = pd.Index(run.solves["date"].unique())
    lost = ruin_dates(run).get("benchmark") if names else max(ruined.values())
    if lost is not None and (latest := trades[trades <= lost]).size and latest[-1] < first:
        raise InputError(
            f"{label}: {'the benchmark' if names else 'every strategy'} had been ruined by "
            f"{format_period(lost)}. Start no later than the rebalance {during(latest[-1])}."
        )

    def of_kept_strategies(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["strategy"].isin(names)] if len(table) else table

    def within(table: pd.DataFrame) -> pd.DataFrame:
        if table.columns.empty:
            return table
        kept = table["date"].between(first, last) & table["strategy"].isin(names)
        return table[kept].reset_index(drop=True)

    solves, rules = within(run.solves), within(run.rules)
    # Beside a fund's tranches, a strategy that is not tranched has fewer rebalances.
    if lacking := set(names).difference(solves["strategy"].unique()):
        dates = pd.Index(run.solves.loc[run.solves["strategy"].isin(lacking), "date"])
        whose = label if solves.empty else f"{label}: {min(lacking)}"
        raise InputError(
            f"{whose} has no rebalance from {DateRange.of(span)}. Widen the span to hold one, "
            f"such as that {during(dates[np.abs(dates - first).argmin()])}."
        )
    outside = run.returns.index.difference(span)
    remarks = []
    if len(_held_across(run.solves, first)):
        whose = "a tranche's" if len(run.tranche_returns) else "a"
        remarks.append(
            f"The span opens within {whose} holding period. Its returns count, but its rebalance "
            "and its dominance do not."
        )
    if len(later := outside[outside > last]):
        unfinished = _held_across(run.solves, later[0])
        cut_short = solves.set_index(unfinished.names).index.isin(unfinished)
        solves.loc[cut_short, _OF_A_WHOLE_HOLDING_PERIOD] = np.nan
        if len(rules):
            is_cut = rules.set_index(unfinished.names).index.isin(unfinished)
            rules.loc[is_cut, "peak"] = rules["level"]
        if solves.loc[cut_short, "missing_returns"].any():
            remarks.append("Missing returns are counted to the end of the last holding period.")
    successors = run.gross.columns[1:][run.gross.columns[:-1].isin(list(ruined))]
    solves.loc[solves["strategy"].isin(successors), _OVER_PREVIOUS] = np.nan
    if run.metadata.robustness:
        remarks.append("The robustness study is left out: it is in the run's own report.")
    if (release := run.metadata.versions.get("sdbt")) != __version__:
        remarks.append(
            f"The run was made by sdbt {release}, and is measured here by {__version__}."
        )
    scope = "In the whole run: " if len(outside) else ""
    remarks += [scope + caveat for caveat in run.metadata.data.caveats]
    return Results(
        manifest=_manifest_of_part(run, span, names, remarks),
        returns=run.returns.loc[span, ["benchmark", "risk_free", *names]],
        gross=run.gross.loc[span, names],
        turnover=run.turnover.loc[span, names],
        weights=within(run.weights),
        trades=within(run.trades),
        contributions=of_kept_strategies(run.contributions),  # `whole_years` picks its years
        gains_by_size=of_kept_strategies(run.gains_by_size),
        rules=rules,
        solves=solves,
        factors=run.factors.reindex(span),
        also_dominate=run.also_dominate.reindex(span),
        equal_mix=run.equal_mix.reindex(span),
        tranche_returns=within(run.tranche_returns),
        tranche_weights=within(run.tranche_weights),
    )


def _held_across(solves: pd.DataFrame, period: When) -> pd.MultiIndex:
    """The tranche and date of each rebalance that came before `period`, and is still held in it."""
    latest = solves[solves["date"] <= period].groupby("tranche")["date"].max()
    return pd.MultiIndex.from_frame(latest[latest < period].reset_index())


def _manifest_of_part(
    run: Results, span: pd.Index, names: list[str], caveats: list[str]
) -> dict[str, Any]:
    manifest = run.manifest
    period = pd.Timestamp if is_dated(run) else int
    cut_years = set(run.returns.index.difference(span).year) if is_dated(run) else set()
    tables = [entry for entry in run.metadata.strategy_tables if entry["name"] in names]
    checks = [
        check
        for check in manifest.get("cross_check", ())
        if check["strategy"] in names and span[0] <= period(check["date"]) <= span[-1]
    ]
    return manifest | {
        "config": manifest["config"] | {"strategy": tables},
        "strategies": {name: manifest["strategies"][name] for name in names},
        "data": manifest["data"] | {"caveats": caveats},
        "whole_years": [year for year in manifest["whole_years"] if year not in cut_years],
        "opening_hole_days": int(holes_before(run)[run.returns.index.get_loc(span[0])]),
        "robustness": None,
        **_cross_check(checks),
    }


def _cross_check(checks: list[dict[str, Any]]) -> dict[str, Any]:
    largest = max((check["difference"] or 0.0 for check in checks), default=None)
    return {"cross_check": checks, "largest_difference": largest}


def _merged(parts: Mapping[str, Results]) -> Results:
    """Runs of one span as one. Each strategy's name, and its table in the config, gains its run."""
    first = next(iter(parts.values()))

    def wide(table: str) -> pd.DataFrame:
        columns = {
            name_in_run(name, label): getattr(run, table)[name]
            for label, run in parts.items()
            for name in run.gross
        }
        return pd.DataFrame(columns)

    def long(table: str) -> pd.DataFrame:
        frames = []
        for label, run in parts.items():
            names = {name: name_in_run(name, label) for name in run.gross}
            frames.append(getattr(run, table).replace({"strategy": names, "chosen": names}))
        return pd.concat(frames, ignore_index=True)

    further = {  # by run, as one name may stand for different returns
        name_in_run(name, label): returns
        for label, run in parts.items()
        for name, returns in run.also_dominate.items()
    }
    tables = {name: long(name) for name in LONG_FRAMES if name != "robustness"}
    solves = tables["solves"]
    # In its own run, a first strategy was set against the benchmark, not the one now before it.
    openers = [name_in_run(run.gross.columns[0], label) for label, run in parts.items()]
    solves.loc[solves["strategy"].isin(openers[1:]), _OVER_PREVIOUS] = np.nan
    return Results(
        manifest=_merged_manifest(parts),
        returns=first.returns[["benchmark", "risk_free"]].join(wide("returns")),
        gross=wide("gross"),
        turnover=wide("turnover"),
        factors=parts[_with_factors(parts)].factors,
        also_dominate=pd.DataFrame(further),
        **tables,
    )


def _merged_manifest(parts: Mapping[str, Results]) -> dict[str, Any]:
    """The first run's manifest with every run's strategies. Its settings are that run's alone."""
    tables, traits, checks = [], {}, []
    for label, run in parts.items():
        for entry in run.metadata.strategy_tables:
            name = name_in_run(entry["name"], label)
            tables.append(entry | {"name": name, "run": label})
            traits[name] = run.manifest["strategies"][entry["name"]]
        checks += [
            check | {"strategy": name_in_run(check["strategy"], label)}
            for check in run.manifest["cross_check"]
        ]
    manifests = [run.manifest for run in parts.values()]
    title = " beside ".join(dict.fromkeys(each["config"]["title"] for each in manifests))
    return manifests[0] | {
        "config": manifests[0]["config"] | {"title": title, "strategy": tables},
        "strategies": traits,
        "whole_years": sorted(set.intersection(*(set(each["whole_years"]) for each in manifests))),
        **_cross_check(checks),
    }


def _with_factors(parts: Mapping[str, Results]) -> str:
    """The first run that has factors, or else the first run."""
    return max(parts, key=lambda label: not parts[label].factors.empty)


def _remarks(parts: Mapping[str, Results]) -> list[str]:
    """What one run supplies for all, where the others have something else."""
    remarks, source = [], _with_factors(parts)
    if any(not run.factors.equals(parts[source].factors) for run in parts.values()):
        remarks.append(f"Every regression uses the factors of {source}.")
    first, *others = (run.metadata.settings.inference for run in parts.values())
    if any(each != first for each in others):
        remarks.append(
            f"The tests use seed {first.seed} and {counted(first.resamples, 'resample')}, as in "
            f"{next(iter(parts))}."
        )
    return remarks
