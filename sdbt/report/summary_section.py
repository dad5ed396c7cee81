"""The report's summary: one table for each span."""

from collections.abc import Iterator

from sdbt.analysis.periods import Span, is_dated, spelled
from sdbt.analysis.results import Results
from sdbt.analysis.ruin import ruin_dates
from sdbt.report.appendix import costs_charged
from sdbt.report.document import Block, Heading, Paragraph, table_of, whole_years
from sdbt.text import counted

ANNUAL = {"mean": ("Mean", ".2%"), "t_stat": ("t", ".2f"), "ce": ("CE", ".2%")}
_TAIL = {"cvar": ("CVaR", ".2%"), "mean_cvar": ("Mean/CVaR", ".3f")}
_PATH = {
    "total_return": ("Total return", ",.2%"),
    "max_drawdown": ("Drawdown", ".2%"),
    "calmar": ("Calmar", ".3f"),
    "sharpe": ("Sharpe", ".2f"),
    "volatility": ("Volatility", ".2%"),
    "beta": ("Beta", ".2f"),
    "tracking_error": ("Tracking error", ".2%"),
    "holdings": ("Holdings", ".1f"),
}
_UNDATED_PATH = {key: _PATH[key] for key in ("total_return", "max_drawdown", "beta", "holdings")}
_PER_PERIOD = {
    "period_mean": ("Mean return", ".3%"),
    "period_sd": ("SD", ".3%"),
    "period_sharpe": ("Sharpe", ".3f"),
    "period_cvar": ("CVaR", ".2%"),
    "period_gain": ("Gain", ".3%"),
    "period_tracking_error": ("Tracking error", ".3%"),
    "period_turnover": ("Turnover", ".1%"),
}
_COSTS = {
    "gross_mean": ("Gross mean", ".2%"),
    "mean": ("Net mean", ".2%"),
    "turnover": ("Annual turnover", ",.0%"),
    "break_even_bps": ("Break-even, bps", ",.0f"),
}


def summary_section(run: Results) -> Iterator[Block]:
    ruined = {name: f"{name} (ruined {spelled(date)})" for name, date in ruin_dates(run).items()}
    summary, years = run.summary.rename(index=ruined), run.manifest["whole_years"]
    yield Heading("Summary of net excess and total returns")
    if years:
        span = whole_years(years[0], years[-1])
        yield Paragraph(
            f"Out of sample and net of costs, over {span}. The mean, t and CE are of annual "
            "excess returns, and the last two columns of annual total returns."
        )
        yield table_of(summary, ANNUAL | _TAIL)
    yield Heading("Growth and risk, in net total returns", level=3)
    yield Paragraph(
        f"Net of costs, over every period out of sample: {Span.of(run.returns.index)}. "
        f"{'Sharpe and beta are' if is_dated(run) else 'Beta is'} of excess returns."
    )
    yield table_of(summary, _PATH if is_dated(run) else _UNDATED_PATH)
    periods = counted(len(run.returns), f"{run.manifest['data']['frequency'] or ''} period".strip())
    yield Heading("Net total returns per period", level=3)
    yield Paragraph(
        f"Net of costs and not annualised, over {periods}. The mean return includes the risk-free "
        "rate, and the gain is that mean less the benchmark's. Sharpe is of excess returns."
    )
    yield table_of(summary, _PER_PERIOD)
    if years:
        yield Heading("Costs: gross and net excess returns", level=3)
        yield Paragraph(f"Over {span}. Costs are {costs_charged(run.manifest)}.")
        yield table_of(summary.iloc[1:], _COSTS)
