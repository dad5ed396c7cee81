"""Sentences that qualify a run's results: failed solves, ruin, missing data and broken limits."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from sdbt.analysis.periods import during, holes_before, is_dated, partial_years, ruin_dates
from sdbt.analysis.results import Results, changed_figures, merged_runs, unstored_figures
from sdbt.analysis.studies import STATUSES, gaps, optimised_solves
from sdbt.analysis.tranches import is_lost
from sdbt.config.schema import Constraints
from sdbt.problem.conditions import WEIGHT_TOLERANCE
from sdbt.solvers import CUT_SHORT
from sdbt.text import counted, in_words
from sdbt.version import __version__
from sdbt.walkforward.ledger import Ledger

_SEE_UPGRADING = "The manual's page on upgrading lists what differs between releases."
_MOST_NAMED = 4  # strategies with a sentence each
_UNDATED = (
    "The data has no dates, so statistics are per period. There are no annual returns, and so no "
    "annual mean, t, CE, CVaR, spreads or turnover, no Calmar ratio, and no annualised Sharpe "
    "ratio, volatility or tracking error. To get them, date the rows with --first-date and "
    "--frequency."
)

_SPELLINGS = {"highs": "HiGHS"} | {
    name: name.upper() for name in ("cbc", "cplex", "daqp", "glpk", "ipopt", "pounce", "scip")
}


def has_rate(ledger: Ledger) -> bool:
    return bool(ledger.metadata.settings.data.risk_free)


def excess_or_total(ledger: Ledger) -> str:
    """What to call returns less the risk-free rate, which is 0 if the run names none."""
    return "excess" if has_rate(ledger) else "total"


def solve_counts_sentence(ledger: Ledger) -> str:
    solves = optimised_solves(ledger)
    if solves.empty:
        return "No strategy was optimised."
    counts = solves["status"].value_counts()
    others = [f"{counts[s]:,} {s.replace('_', ' ')}" for s in STATUSES[1:] if s in counts]
    total = counted(len(solves), "solve")
    if others:
        short = len(solves) - counts.get("optimal", 0)
        sentence = f"Of {total}, {short:,} did not end in a proven optimum: {', '.join(others)}."
    else:
        every = f"Every solve ({len(solves):,} in all)" if len(solves) > 1 else "The one solve"
        sentence = f"{every} was optimal and passed the check."
    if len(left := gaps(solves[solves["status"] == "feasible"]).dropna()):
        sentence += (
            f" The feasible ones' gap to their bound is {left.median():.2%} at the median, "
            f"and at most {left.max():.2%}."
        )
    if stopped := sum(CUT_SHORT in str(note) for note in solves["note"]):
        sentence += f" time_limit cut {counted(stopped, 'solve')} short, so a rerun may differ."
    if fell_back := int(solves["fell_back"].sum()):
        sentence += f" {counted(fell_back, 'solve')} fell back on the other engine."
    traits = ledger.metadata.strategies
    if users := [
        name for name in traits if traits[name].shares_users_cuts or traits[name].pyomo_only
    ]:
        sentence += f" For {in_words(users)}, the check relies on the user's own code."
    return sentence


def cross_check_sentence(ledger: Ledger) -> str:
    """What the other engine found, and what it could not test."""
    traits = ledger.metadata.strategies
    sentences = []
    if ledger.metadata.cross_check:
        sentences += _cross_check_findings(ledger)
        if shared := [name for name in traits if traits[name].shares_users_cuts]:
            sentences.append(
                f"For {in_words(shared)}, both engines take their cuts from the user's code, so "
                "the cross-check tests the solvers and not that code."
            )
    if alone := [name for name in traits if traits[name].pyomo_only]:
        sentences.append(
            f"There is no cross-check for {in_words(alone)}: only one engine can solve a "
            "criterion that is written in Pyomo."
        )
    return " ".join(sentences)


def _cross_check_findings(ledger: Ledger) -> list[str]:
    checks = ledger.metadata.cross_check
    failures = sum(not check.agrees for check in checks)
    largest = ledger.metadata.largest_difference
    agreed = "all agree" if len(checks) > 1 else "it agrees"
    solvers = solver_names(pair for check in checks for pair in check.solvers.items())
    sentences = [
        f"Cross-check of {counted(len(checks), 'solve')} on the other engine: "
        f"{f'{failures} FAILED' if failures else agreed}; the largest difference "
        f"in the objective is {largest:.1e} benchmark standard deviations."
    ]
    proofs = {"optimal", "infeasible"}
    if unproven := sum(check.agrees and not proofs.issuperset(check.statuses) for check in checks):
        sentences.append(
            f"In {counted(unproven, 'solve')} an engine proved no optimum, so the objectives may "
            "differ by more: each was compared only with the other engine's bound, if any."
        )
    if solvers:
        sentences.append(f"It used {solvers}.")
    return sentences


def solver_names(versions: Iterable[tuple[str, str]]) -> str:
    """Pairs of a solver and its version as text, such as "CBC 2.10.3, HiGHS 1.11.0"."""
    names = (f"{_SPELLINGS.get(name, name)} {version}" for name, version in sorted(set(versions)))
    return ", ".join(names)


def ruin_sentences(ledger: Ledger) -> list[str]:
    """A sentence for each series that lost everything, and one on what follows from that."""
    sentences = [
        f"{'The benchmark' if name == 'benchmark' else name} was ruined {during(date)}: "
        "it lost everything."
        for name, date in ruin_dates(ledger).items()
    ]
    if sentences:
        sentences.append("Nothing after a ruin counts, and no mean return is given for the ruined.")
    if len(tranches := ledger.tranche_returns):
        lost = tranches[is_lost(tranches)]
        for name, numbers in lost.groupby("strategy", sort=False)["tranche"]:
            if name not in ruin_dates(ledger):
                sentences.append(
                    f"{name} lost everything in {counted(numbers.nunique(), 'tranche')}, and went "
                    "on with the rest."
                )
    return sentences


def kept_figures_notice(run: Results) -> str:
    """The warning on loading another release's run, if this release's tables would differ."""
    changed, unstored = changed_figures(run) or [], unstored_figures(run)
    if not changed and not unstored:
        return ""
    anew = [f"Computed anew by {__version__}: {'; '.join(unstored)}."] if unstored else []
    kept = f"{_made_by(run)}, and its tables keep the figures that it stored."
    return " ".join([kept, *anew, *changed, _SEE_UPGRADING])


def computed_anew_notice(run: Results) -> str:
    """The notice that a report recomputed another release's tables. Empty for this release's."""
    if (changed := changed_figures(run)) is None:
        return ""
    anew = (
        f"{_made_by(run)}. Its weights, returns and any robustness study are as stored. Every "
        f"other table, test and count in the report was computed anew from them by {__version__}."
    )
    return " ".join([anew, *changed, _SEE_UPGRADING])


def _made_by(run: Results) -> str:
    return f"This run was made by sdbt {run.metadata.versions.get('sdbt', 'of another release')}"


def caveats(run: Results) -> list[str]:
    """Every warning about a run's data and trades, a sentence each."""
    remarks = run._selection.remarks if run._selection else []
    shared = [*_missing_years(run), *_long_holes(run), *remarks]
    if not (runs := merged_runs(run)):
        return shared + _of_one_run(run)
    return shared + [f"{label}: {text}" for label in runs for text in _of_one_run(runs[label])]


def _of_one_run(ledger: Ledger) -> list[str]:
    notices = [*_fallback_notices(ledger), *_infeasible_windows(ledger), *_mandate_breaches(ledger)]
    return [*ledger.metadata.data.caveats, *notices]


def _missing_years(ledger: Ledger) -> list[str]:
    if not is_dated(ledger):
        return [_UNDATED]
    if not ledger.metadata.whole_years:
        return ["The run covers no whole calendar year, so it has no annual statistics."]
    partial = ", ".join(map(str, partial_years(ledger)))
    return [f"Partial years stay out of the annual statistics: {partial}."] if partial else []


def _long_holes(ledger: Ledger) -> list[str]:
    if not (days := holes_before(ledger)).any():
        return []
    return [
        f"The data has {counted(int((days > 0).sum()), 'long hole')}, the longest before "
        f"{ledger.returns.index[days.argmax()].date()}. The return after a hole is taken to span "
        "it, so figures a year count its time. If returns are missing instead, give the report a "
        "--start or --end that leaves out that row."
    ]


def _fallback_notices(ledger: Ledger) -> list[str]:
    """What was used in place of a missing portfolio, probability, return or price."""
    solves, sentences = ledger.solves, []
    if unsolved := int(_has_no_portfolio(solves).sum()):
        times = "once" if unsolved == 1 else f"{unsolved:,} times"
        keeps = ledger.metadata.settings.backtest.when_unsolved == "keep"
        instead = (
            "kept its holdings (the benchmark, if it had none)" if keeps else "held the benchmark"
        )
        sentences.append(f"Where a strategy had no portfolio ({times}), it {instead}.")
    if empty := solves[_has_no_portfolio(solves) & (solves["eligible"] == 0)]["date"].nunique():
        sentences.append(
            f"No asset was eligible in {counted(empty, 'window')}, "
            "for want of returns or of membership."
        )
    if len(failed := solves[solves["status"] == "failed"]):
        name, date, note = failed.iloc[0][["strategy", "date", "note"]]
        sentences.append(f"The first failure was {name} {during(date)}: {note}.")
    if kept := int(solves["implied_failed"].sum()):
        sentences.append(
            f"In {counted(kept, 'solve')} no implied probabilities existed, "
            "so the given ones were kept."
        )
    if missing := int(solves["missing_returns"].sum()):
        sentences.append(f"{counted(missing, 'missing return')} of held assets counted as 0.")
    if stale := int(solves["stale_trades"].sum()):
        sentences.append(
            f"At rebalances, {counted(stale, 'trade')} in an asset with no current price took its "
            "next price if it was halted, and otherwise its last."
        )
    if "exempt_trades" in solves and (exempt := int(solves["exempt_trades"].sum())):
        sentences.append(
            f"No market impact is counted for {counted(exempt, 'trade')} in the benchmark, a "
            "column strategy's series or an asset that had left the data."
        )
    return sentences


def _has_no_portfolio(solves: pd.DataFrame) -> pd.Series:
    return solves["mean"].isna()


def _infeasible_windows(ledger: Ledger) -> list[str]:
    """Why solves were infeasible, and what came of holding the nearest portfolio or benchmark."""
    solves, sentences = optimised_solves(ledger), []
    if causes := _most_common(solves["conflict"].str.replace("\n", " with ")):
        sentences.append(f"Infeasible solves by cause, as rules that cannot hold: {causes}.")
    if len(constants := solves["constant"].dropna()):
        sentences.append(
            f"In {counted(len(constants), 'infeasible solve')} the nearest portfolio was held, "
            f"which lacked at most {constants.max():.3%} a period. Those periods never count as "
            "dominance."
        )
    if rules := _most_common(solves["fallback_breaks"].str.split("\n").explode()):
        sentences.append(f"Holding the benchmark broke these rules: {rules}.")
    bound = [name for name, mandate in ledger.metadata.mandates.items() if limits_anything(mandate)]
    if count := int((solves["fallback_unchecked"] & solves["strategy"].isin(bound)).sum()):
        sentences.append(
            f"After {counted(count, 'solve')}, the benchmark that was held could not be checked "
            "against every rule, so the counts of breaches may be too low."
        )
    is_unsolved = (solves["status"] == "infeasible") & _has_no_portfolio(solves)
    settings = ledger.metadata.settings
    helps = limits_anything(settings.constraints) and settings.backtest.when_unsolved != "nearest"
    if helps and (is_unsolved & (solves["conflict"] != "")).any():
        sentences.append(
            "The fallback is not bound by the mandate. For a convex criterion, "
            'when_unsolved = "nearest" keeps to it wherever that is possible.'
        )
    return sentences


def _most_common(texts: pd.Series) -> str:
    """The commonest texts that are not empty, each with its count."""
    counts = Counter(filter(None, texts))
    named = [f"{text} ({count:,})" for text, count in counts.most_common(_MOST_NAMED)]
    rest = sum(count for _, count in counts.most_common()[_MOST_NAMED:])
    return "; ".join([*named, f"others ({rest:,})"] if rest else named)


def broke_mandate(solves: pd.DataFrame) -> pd.Series:
    """For each rebalance, whether it broke a limit on weights or on turnover."""
    over_turnover = solves["turnover"] > solves["allowed_turnover"] + 2 * WEIGHT_TOLERANCE
    return (solves["limit_breach"] > 2 * WEIGHT_TOLERANCE) | over_turnover


def _mandate_breaches(ledger: Ledger) -> list[str]:
    """How often each strategy broke the limits on weights or on turnover."""
    solves = ledger.solves
    broken = broke_mandate(solves)
    cap = solves["strategy"].map(ledger.metadata.turnover_caps).astype(float)
    sentences = []
    forced = (solves["forced_turnover"] > 0) & (solves["turnover"] > cap + 2 * WEIGHT_TOLERANCE)
    if count := solves.loc[forced, "date"].nunique():
        sentences.append(
            f"At {counted(count, 'rebalance')}, a holding that had left the universe, was barred "
            "or had no current price was sold beyond the cap on turnover. For late prices, see "
            "max_missing."
        )
    counts = broken.groupby(solves["strategy"], sort=False).sum()
    traits = ledger.metadata.strategies
    rules_of_thumb = [name for name, its in traits.items() if not (its.optimised or its.chooses)]
    for name, mandate in ledger.metadata.mandates.items():
        # A rule of thumb keeps to a restricted list by design, so that alone is no news.
        stated = mandate if counts.get(name) else replace(mandate, restricted=None)
        if name in rules_of_thumb and not limits_anything(stated):
            rules_of_thumb.remove(name)
            counts = counts.drop(name)
    if len(rules_of_thumb) > _MOST_NAMED:
        sentences.append(
            f"{len(rules_of_thumb)} strategies optimise nothing and cannot honour a mandate; "
            f"{(counts[rules_of_thumb] > 0).sum()} of them broke it. See limit_breach in "
            "solves.parquet."
        )
        counts = counts.drop(rules_of_thumb)
    for name, count in counts.items():
        rebalances = counted(int(count), "rebalance")
        if name in rules_of_thumb:
            result = f"and broke it at {rebalances}" if count else "but happened to meet it"
            if not count and (key := ledger.metadata.mandates[name].further_key):
                result = f"and has no criterion for {key} to apply; it broke no other limit"
            sentences.append(f"{name} cannot honour a mandate, {result}.")
        elif count:
            copying = "by copying a candidate or switching to another"
            cause = copying if traits[name].chooses else "for want of a portfolio"
            if solves.loc[broken & (solves["strategy"] == name), "constant"].notna().all():
                cause = "by passing max_turnover to reach its other rules"
            sentences.append(f"{name} broke the mandate at {rebalances}, {cause}.")
    return sentences


def limits_anything(rules: Constraints) -> bool:
    # A floor of 0 and a cap of 1 limit nothing, and earlier releases stored those for none.
    unlimited = [Constraints(min_weight=a, max_weight=b) for a in (None, 0) for b in (None, 1)]
    return replace(rules, groups=None) not in unlimited  # groups alone serve for attribution
