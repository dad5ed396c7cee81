"""How the solves went, and what else a reader of the results must be told."""

from typing import get_args

import pandas as pd

from sdbt.problem.limits import WEIGHT_TOLERANCE
from sdbt.solvers.outcome import Status
from sdbt.text import counted
from sdbt.walkforward.ledger import Ledger

_STATUSES = get_args(Status)


def optimised_solves(ledger: Ledger) -> pd.DataFrame:
    names = [name for name, traits in ledger.manifest["strategies"].items() if traits["optimised"]]
    return ledger.solves[ledger.solves["strategy"].isin(names)]


def solver_record(ledger: Ledger) -> pd.DataFrame:
    """For each optimised strategy: its windows by status, and the worst of its checks."""
    solves = optimised_solves(ledger)
    solves = solves.assign(
        gap=(solves["bound"] - solves["mean"]) / solves["bound"].abs(),
        **{status: solves["status"] == status for status in _STATUSES},
    )
    return solves.groupby("strategy", sort=False).agg(
        **{status: (status, "sum") for status in _STATUSES},
        fell_back=("fell_back", "sum"),
        violation=("violation", "max"),
        median_gap=("gap", "median"),
    )


def solve_counts_sentence(ledger: Ledger) -> str:
    solves = optimised_solves(ledger)
    if solves.empty:
        return "No strategy was optimised."
    counts = solves["status"].value_counts()
    others = [f"{counts[s]:,} {s.replace('_', ' ')}" for s in _STATUSES[1:] if s in counts]
    total = counted(len(solves), "solve")
    if others:
        short = len(solves) - counts.get("optimal", 0)
        sentence = f"Of {total}, {short:,} did not end in a proven optimum: {', '.join(others)}."
    else:
        sentence = f"Every solve ({len(solves):,} in all) was optimal and passed the check."
    if fell_back := int(solves["fell_back"].sum()):
        sentence += f" {counted(fell_back, 'solve')} fell back on the other engine."
    return sentence


def cross_check_sentence(ledger: Ledger) -> str:
    if not (checks := ledger.manifest.get("cross_check")):
        return ""
    failures = sum(not check["agrees"] for check in checks)
    largest = max(check["difference"] or 0 for check in checks)
    return (
        f"Cross-check of {counted(len(checks), 'solve')} on the other engine: "
        f"{f'{failures} FAILED' if failures else 'all agree'}; the largest difference "
        f"in mean is {largest:.1e} benchmark standard deviations."
    )


def caveats(ledger: Ledger) -> list[str]:
    of_the_data = ledger.manifest["data"]["caveats"]
    return [
        *_partial_years(ledger),
        *of_the_data,
        *_substitutes(ledger),
        *_mandate_breaches(ledger),
    ]


def _partial_years(ledger: Ledger) -> list[str]:
    whole = ledger.manifest["whole_years"]
    if not whole:
        return ["The run covers no whole calendar year, so it has no annual statistics."]
    partial = [str(year) for year in ledger.returns.index.year.unique() if year not in whole]
    return [f"Partial years stay out of the statistics: {', '.join(partial)}."] if partial else []


def _substitutes(ledger: Ledger) -> list[str]:
    solves, sentences = ledger.solves, []
    if unsolved := int(solves["mean"].isna().sum()):
        keeps = ledger.manifest["config"]["backtest"]["when_unsolved"] == "keep"
        instead = (
            "kept its holdings (the benchmark, if it had none)" if keeps else "held the benchmark"
        )
        sentences.append(
            f"Where a strategy had no portfolio ({counted(unsolved, 'time')}), it {instead}."
        )
    if len(failed := solves[solves["status"] == "failed"]):
        name, date, note = failed.iloc[0][["strategy", "date", "note"]]
        sentences.append(f"The first failure was {name} on {date:%Y-%m-%d}: {note}.")
    if missing := int(solves["missing_returns"].sum()):
        sentences.append(f"{counted(missing, 'missing return')} of held assets counted as 0.")
    return sentences


def _mandate_breaches(ledger: Ledger) -> list[str]:
    solves = ledger.solves
    broken = solves["limit_breach"] > 2 * WEIGHT_TOLERANCE
    if (cap := ledger.manifest["config"]["constraints"]["max_turnover"]) is not None:
        after_first_purchase = solves["date"] > solves["date"].min()
        broken |= after_first_purchase & (solves["turnover"] > cap + 2 * WEIGHT_TOLERANCE)
    sentences = []
    for name, count in broken.groupby(solves["strategy"], sort=False).sum().items():
        rebalances = counted(int(count), "rebalance")
        if not ledger.manifest["strategies"][name]["optimised"]:
            if _has_mandate(ledger):
                result = f"and broke it at {rebalances}" if count else "but happened to meet it"
                sentences.append(f"{name} cannot honour a mandate, {result}.")
        elif count:
            sentences.append(f"{name} broke the mandate at {rebalances}, for want of a portfolio.")
    return sentences


def _has_mandate(ledger: Ledger) -> bool:
    rules = ledger.manifest["config"]["constraints"]
    limited = (
        rules["min_weight"] > 0 or rules["max_weight"] < 1 or rules["max_turnover"] is not None
    )
    return bool(limited or rules["bounds"] or rules["group"])
