"""What a run was charged, in words: trading costs, market impact and yearly fees."""

from sdbt.analysis.results import Results, merged_runs, single_runs
from sdbt.config import named_file
from sdbt.text import in_words, money


def has_costs(run: Results) -> bool:
    return any(map(_trading_costs, single_runs(run)))


def has_impact(run: Results) -> bool:
    return any(map(_impact, single_runs(run)))


def has_fees(run: Results) -> bool:
    return any(map(_fees, single_runs(run)))


def after_charges(run: Results) -> str:
    """The opening of a sentence on a gain, such as "After costs of 10 bps a trade"."""
    if len(set(map(after_charges, merged_runs(run).values()))) > 1:
        return f"After each run's own costs ({costs_charged(run)})"
    trading, fees = _trading_costs(run), _fees(run)
    if trading:
        return f"After {in_words(trading + fees)}"
    return f"Before trading costs, but after {fees[0]}" if fees else "Before trading costs"


def net_of(run: Results) -> str:
    """The end of a table's title, such as ", net of 10 bps a trade". Empty if nothing was paid."""
    backtest = run.metadata.settings.backtest
    general = f"{backtest.cost_bps:g} bps a trade"
    paid = {
        "each asset's costs" if backtest.costs else general: backtest.costs or backtest.cost_bps,
        "impact": backtest.capital,
        "fees": _fees(run),
    }
    names = [name for name, is_paid in paid.items() if is_paid]
    return f", net of {in_words(names)}" if names else ""


def costs_charged(run: Results) -> str:
    """Every charge in full, or "none"."""
    by_run = {label: costs_charged(part) for label, part in merged_runs(run).items()}
    if len(set(by_run.values())) > 1:
        return "; ".join(f"in {label}, {costs}" for label, costs in by_run.items())
    backtest, charges = run.metadata.settings.backtest, []
    general = f"{backtest.cost_bps:g} bps of each purchase and sale"
    if backtest.costs:
        file = named_file.in_words(backtest.costs)
        charges.append(f"each asset's own, from {file}, and for any other {general}")
    elif backtest.cost_bps:
        charges.append(general)
    return ", and ".join([*charges, *_impact(run), *_fees(run)]) or "none"


def _trading_costs(run: Results) -> list[str]:
    backtest = run.metadata.settings.backtest
    if backtest.costs:
        return ["each asset's own trading costs", *_impact(run)]
    if backtest.cost_bps:
        return [f"costs of {backtest.cost_bps:g} bps a trade", *_impact(run)]
    return _impact(run)


def _impact(run: Results) -> list[str]:
    backtest = run.metadata.settings.backtest
    if not backtest.capital:
        return []
    unusual = "" if backtest.impact == 1 else f" (coefficient {backtest.impact:g})"
    return [f"market impact{unusual} on a fund of {money(backtest.capital, digits=6)}"]


def _fees(run: Results) -> list[str]:
    """One phrase for all the yearly fees, or none."""
    backtest = run.metadata.settings.backtest
    rates = {
        "for management": backtest.management_fee_bps,
        "on short sales": backtest.short_fee_bps,
        "on borrowing": backtest.borrow_spread_bps,
    }
    if not (fees := [f"{rate:g} bps {what}" for what, rate in rates.items() if rate]):
        return []
    return [f"{'yearly fees' if len(fees) > 1 else 'a yearly fee'} of {in_words(fees)}"]
