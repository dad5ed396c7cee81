"""The report's account of the run as it unfolded: wealth, drawdowns and holdings."""

from collections.abc import Iterator
from functools import partial

from sdbt.analysis.results import Results
from sdbt.report import heat_maps, path_figures
from sdbt.report.document import Block, Heading, pictures
from sdbt.report.paths import Paths


def growth_section(run: Results) -> Iterator[Block]:
    paths = Paths(run)
    benchmark = path_figures.multiple(paths.wealth["benchmark"].fillna(0).iloc[-1])
    yield Heading("Growth and drawdowns, in net total returns")
    caption = (
        "The value of 1 invested, on a log scale, with the final value at the right. The "
        f"benchmark, in grey, ends at {benchmark}."
    )
    yield from pictures("growth", caption, partial(path_figures.growth, paths), run.gross)
    if "benchmark" not in paths.ruined:
        caption = (
            "When was the gain made? Wealth over the benchmark's, on a log scale, with the final "
            "ratio at the right. A line rises while its strategy is gaining on the benchmark."
        )
        draw = partial(path_figures.relative_wealth, paths)
        yield from pictures("relative-wealth", caption, draw, run.gross)
    if "benchmark" not in paths.ruined and len(run.returns) > 1:
        caption = (
            f"Did the gain last? The compound return {paths.lookback}, less the benchmark's. At "
            "the right is the share of the time for which it was positive."
        )
        draw = partial(path_figures.rolling_gain, paths)
        yield from pictures("rolling-gain", caption, draw, run.gross)
    caption = "Drawdowns: each strategy in blue with its worst at the right, the benchmark in grey."
    yield from pictures("drawdowns", caption, partial(path_figures.drawdowns, paths), run.gross)


def holdings_section(run: Results) -> Iterator[Block]:
    held = heat_maps.Holdings(run)
    averaged = ""
    if held.columns.duplicated().any():
        averaged = f", averaged {'by year' if held.by_year else 'over neighbouring rebalances'}"
    caption = (
        f"Weights after each rebalance{averaged}: each strategy's most held assets in order, and "
        "the sum of any others in grey."
    )
    yield Heading("Holdings")
    yield from pictures("holdings", caption, partial(heat_maps.holdings, held), run.gross)
