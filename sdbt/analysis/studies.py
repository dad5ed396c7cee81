"""A report's secondary tables: in-sample results, decades, sweeps and solver status."""

from itertools import pairwise
from typing import Any, get_args

import pandas as pd

from sdbt.analysis.measures import deepest_falls
from sdbt.analysis.periods import (
    format_period,
    returns_until_ruin,
    rows_until_ruin,
    survivors,
    without_the_ruined,
    year_span,
)
from sdbt.analysis.results import Results
from sdbt.analysis.tables import SMALLEST_HOLDING, excess_statistics, spreads
from sdbt.problem.conditions import WEIGHT_TOLERANCE
from sdbt.solvers.outcome import Status
from sdbt.walkforward.ledger import Ledger

EXPOSURES = {
    "gross": "mean gross",
    "net": "mean net",
    "peak_gross": "peak gross",
    "peak_short": "peak short",
}
_MOMENTS = ("mean", "sd", "skew")
STATUSES = get_args(Status)


def in_sample_moments(run: Results) -> pd.DataFrame:
    """Per-period moments, averaged over windows, indexed by strategy and what it is set against."""
    means, names = run.solves.groupby("strategy").mean(numeric_only=True), list(run.gross)

    def moments(name: str, series: str) -> list[float]:
        return [means.at[name, f"{series}_{moment}"] for moment in _MOMENTS]

    rows = {("benchmark", ""): moments(names[0], "benchmark")}
    rows |= {(name, ""): moments(name, "in_sample") for name in names}
    for previous, name in pairwise(["benchmark", *names]):
        if pd.notna(means.at[name, "over_previous_mean"]):  # unknown across runs
            rows[name, previous] = moments(name, "over_previous")
    rows |= {(name, "benchmark"): moments(name, "over_benchmark") for name in names}
    index = pd.MultiIndex.from_tuples(rows, names=["strategy", "versus"])
    return pd.DataFrame(list(rows.values()), index=index, columns=_MOMENTS)


def in_sample_annual(run: Results) -> pd.DataFrame:
    """Each January portfolio's return, at fixed weights, in the year that formed it."""
    solves = run.solves.dropna(subset="formation_year")
    solves = solves.drop_duplicates(["formation_year", "strategy"])  # tranches share their first
    annual = solves.pivot(index="formation_year", columns="strategy", values="in_sample_return")
    by_year = solves.groupby("formation_year").first()
    common = {"benchmark": by_year["benchmark_return"], "risk_free": by_year["risk_free_return"]}
    return pd.DataFrame(common).join(annual.reindex(columns=run.gross.columns))


def annual_statistics(annual: pd.DataFrame) -> pd.DataFrame:
    rows = {name: excess_statistics(annual, name) for name in annual if name != "risk_free"}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")


def by_decade(run: Results) -> pd.DataFrame:
    """Mean annual excess return, with a column for each decade's span of years."""
    annual = without_the_ruined(run, run.annual)
    excess = annual.sub(annual["risk_free"], axis=0).drop(columns="risk_free")
    decades = excess.groupby(excess.index // 10)
    columns = {year_span(years.index): years.mean() for _, years in decades}
    return pd.DataFrame(columns).rename_axis("strategy")


def worst_drawdowns(run: Results, count: int) -> pd.DataFrame:
    """Each series' deepest falls, with the periods of the first loss, trough and any recovery."""
    returns, rows = returns_until_ruin(run).drop(columns="risk_free"), []
    for name in returns:
        for depth, *at in deepest_falls(returns[name].dropna().to_numpy(), count):
            dates = ("not yet" if row is None else format_period(returns.index[row]) for row in at)
            rows.append((name, *dates, depth))
    columns = ["strategy", "first_loss", "trough", "recovery", "depth"]
    return pd.DataFrame(rows, columns=columns).set_index("strategy")


def latest_weights(run: Results) -> pd.DataFrame:
    """Each unruined strategy's positions after its last rebalance, the largest first."""
    last = rows_until_ruin(run, run.solves).groupby("strategy", sort=False)["date"].max()
    last = last[last.index.isin(survivors(run))]
    weights = run.weights[run.weights["weight"].abs() >= SMALLEST_HOLDING]
    weights = weights.sort_values("weight", key=lambda w: -w.abs(), kind="stable")
    return last.reset_index().merge(weights).set_index(["strategy", "date", "asset"])


def gains_from_relaxing(run: Results) -> pd.DataFrame:
    """Each strategy against the stricter one that it relaxes, where they differ in nothing else."""
    traits, pairs = run.metadata.strategies, []
    beyond_criterion = {
        entry["name"]: _without(entry, traits[entry["name"]].options)
        for entry in run.metadata.strategy_tables
    }
    for name, setting in beyond_criterion.items():
        if kind := traits[name].relaxes:
            twins = [other for other in traits if traits[other].baseline_for == kind]
            pairs += [(name, twin) for twin in twins if beyond_criterion[twin] == setting][:1]
    return spreads(without_the_ruined(run, run.annual), pairs)


def _without(entry: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    """All that a strategy's entry says beyond its name, its kind and these keys."""
    return {key: value for key, value in entry.items() if key not in ("name", "kind", *keys)}


def sweeps(run: Results) -> dict[str, pd.Series]:
    """Families of three or more strategies that differ only in epsilon: the epsilons, by name."""
    families: dict[str, dict[str, float]] = {}
    for entry in run.metadata.strategy_tables:
        traits = run.metadata.strategies[entry["name"]]
        if traits.epsilon is not None:
            shared = _without(entry, [key for key in traits.options if key.endswith("epsilon")])
            options = (
                f"{k} {v:.12g}" if type(v) is float else f"{k} {v}" for k, v in shared.items()
            )
            label = ", ".join([traits.stem or entry["kind"].upper(), *options]).replace("_", " ")
            families.setdefault(label, {})[entry["name"]] = traits.epsilon
    return {label: pd.Series(f).sort_values() for label, f in families.items() if len(f) > 2}


def choice_counts(ledger: Ledger) -> pd.DataFrame:
    """How often each `choose` strategy took each candidate. Those never taken are left out."""
    solves = rows_until_ruin(ledger, ledger.solves)
    choices = solves[solves["chosen"].fillna("") != ""].rename(columns={"chosen": "candidate"})
    counts = choices.groupby("strategy", sort=False)["candidate"].value_counts()
    counts = counts.loc[choices["strategy"].unique()]  # each strategy's rows together
    shares = counts / counts.groupby("strategy").transform("sum")
    last = choices.groupby(["strategy", "tranche"])["candidate"].last().droplevel("tranche")
    latest = counts.index.isin(list(last.items()))
    return pd.DataFrame({"rebalances": counts, "share": shares, "latest": latest})


def eligible_assets(ledger: Ledger) -> pd.DataFrame:
    """How many assets were eligible at each rebalance. Duplicate strategy columns are dropped."""
    solves = ledger.solves.drop_duplicates(["date", "strategy"])
    counts = solves.pivot(index="date", columns="strategy", values="eligible")
    return counts[ledger.gross.columns].ffill().T.drop_duplicates().T


def asset_counts(ledger: Ledger) -> tuple[int, int, int]:
    """The fewest and the most assets that were eligible at once, and how many there are in all."""
    counts = ledger.solves["eligible"]
    return int(counts.min()), int(counts.max()), len(ledger.metadata.settings.data.assets or ())


def scenario_record(ledger: Ledger) -> pd.DataFrame:
    """Each strategy's actual and effective numbers of scenarios, summarised over its windows."""
    return ledger.solves.groupby("strategy", sort=False).agg(
        scenarios=("scenarios", "mean"),
        mean_effective=("effective_scenarios", "mean"),
        least_effective=("effective_scenarios", "min"),
        implied_failed=("implied_failed", "sum"),
    )


def exposures(ledger: Ledger) -> pd.DataFrame:
    """Each strategy's mean exposure after a rebalance, and its peaks between them, in any tranche.

    Empty unless some strategy sold short, held cash or borrowed.
    """
    solves = rows_until_ruin(ledger, ledger.solves)
    financed = (solves["peak_short"] > 0) | ((solves["net_exposure"] - 1).abs() > WEIGHT_TOLERANCE)
    table = solves.groupby("strategy", sort=False).agg(
        gross=("gross_exposure", "mean"),
        net=("net_exposure", "mean"),
        peak_gross=("peak_gross_exposure", "max"),
        peak_short=("peak_short", "max"),
    )
    return table if financed.any() else table[:0]


def optimised_solves(ledger: Ledger) -> pd.DataFrame:
    names = [name for name, traits in ledger.metadata.strategies.items() if traits.optimised]
    return ledger.solves[ledger.solves["strategy"].isin(names)]


def gaps(solves: pd.DataFrame) -> pd.Series:
    """Each objective's distance to its bound, over that bound."""
    return (solves["bound"] - solves["objective"]) / solves["bound"].abs()


def solver_record(ledger: Ledger) -> pd.DataFrame:
    """For each optimised strategy: its windows by status, and the worst of its checks."""
    solves = optimised_solves(ledger)
    solves = solves.assign(
        gap=gaps(solves),
        violation=solves["violation"].where(solves["constant"].isna()),
        **{status: solves["status"] == status for status in STATUSES},
    )
    return solves.groupby("strategy", sort=False).agg(
        **{status: (status, "sum") for status in STATUSES},
        fell_back=("fell_back", "sum"),
        violation=("violation", "max"),
        median_gap=("gap", "median"),
        worst_gap=("gap", "max"),
    )
