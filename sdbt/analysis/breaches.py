"""Where a run departed from its plan: windows with no portfolio, stale prices, broken limits."""

from sdbt.analysis.periods import during
from sdbt.problem.limits import WEIGHT_TOLERANCE
from sdbt.text import counted
from sdbt.walkforward.ledger import Ledger


def substitutes(ledger: Ledger) -> list[str]:
    solves, sentences = ledger.solves, []
    if unsolved := int(solves["mean"].isna().sum()):
        keeps = ledger.manifest["config"]["backtest"]["when_unsolved"] == "keep"
        instead = (
            "kept its holdings (the benchmark, if it had none)" if keeps else "held the benchmark"
        )
        sentences.append(
            f"Where a strategy had no portfolio ({counted(unsolved, 'time')}), it {instead}."
        )
    if empty := solves.loc[solves["mean"].isna() & (solves["eligible"] == 0), "date"].nunique():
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
            "next price, or its last if it had no other in the run."
        )
    return sentences


def mandate_breaches(ledger: Ledger) -> list[str]:
    solves = ledger.solves
    broken = solves["limit_breach"] > 2 * WEIGHT_TOLERANCE
    config = ledger.manifest["config"]
    shared = config["constraints"]["max_turnover"]
    caps = {entry["name"]: entry.get("max_turnover", shared) for entry in config["strategy"]}
    cap = solves["strategy"].map(caps).astype(float)
    after_first_purchase = solves["date"] > solves["date"].min()
    chosen = solves["turnover"] - solves["forced_turnover"]
    broken |= after_first_purchase & (chosen > cap + 2 * WEIGHT_TOLERANCE)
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
