"""Today's proposal: a page for each strategy that one window was solved for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config import wording
from sdbt.config.schema import DECLARED, FILE_KEYS
from sdbt.data.names import shortened
from sdbt.dominance.distribution import Distribution
from sdbt.jobs.solve import Solution, SolveInputs
from sdbt.market.market import CASH_AS_ASSET
from sdbt.report.content.allocation import allocation_tables
from sdbt.report.document import Block, Paragraph, Picture, SectionHeading, Table, table_of
from sdbt.report.figures.utility import utility_figure
from sdbt.report.write import require_writable, write_blocks
from sdbt.strategies.base import Free
from sdbt.strategies.rules import Equal, Top
from sdbt.text import counted
from sdbt.trading.checks import data_fault
from sdbt.trading.named_weights import position_names
from sdbt.trading.positions import CASH, scenario_returns
from sdbt.trading.trade_list import describe_check, describe_flow, describe_impact

_STATUSES = {
    "optimal": "The portfolio below is optimal, and was verified from its weights.",
    "feasible": "The portfolio below meets every condition, but is not proven best.",
    "approximate": "The portfolio below passed every utility tried, but may not dominate.",
    "infeasible": "No portfolio meets the conditions.",
    "not_found": "No portfolio was found, though one may exist.",
    "failed": "The solvers failed, so there is no portfolio.",
}
# What an A4 page holds beside its title, its figure and its table of risk.
_LINES, _LINE_LENGTH = 31, 105
_LONGEST_TITLE = 40  # characters
_FEWEST_ROWS, _MOST_ROWS = 5, 22  # HTML would fold a longer table away


def write_proposal(inputs: SolveInputs, solutions: list[Solution], path: Path) -> None:
    """Write a page for each solution, which must have its explanation."""
    blocks: list[Block] = []
    for number, solution in enumerate(solutions, start=1):
        for block in Proposal(inputs, solution).blocks():
            if number > 1 and isinstance(block, Table | Picture):  # each needs a file of its own
                blocks.append(replace(block, name=f"{block.name}-{number}"))
            else:
                blocks.append(block)
    write_blocks(blocks, path, require_writable(path))


class Proposal:
    """One strategy's page. The more there is to say, the fewer rows its tables get."""

    def __init__(self, inputs: SolveInputs, solution: Solution) -> None:
        self.inputs, self.solution = inputs, solution
        self.single = inputs.windows[solution.strategy]
        self.spec = inputs.config.strategies[solution.strategy]
        self.constraints = self.spec.overrides.over(inputs.config.settings).constraints
        self.is_redeemed = bool(inputs.held and inputs.held.is_redeemed)
        self.is_limited = self.spec.is_optimised and not self.is_redeemed
        market = self.single.market
        self.positions: dict[str, FloatArray] = {}
        if solution.weights is not None:
            weights = solution.weights | {CASH_AS_ASSET: solution.cash or 0.0}
            self.positions["proposed"] = np.array(
                [weights.get(k, 0.0) for k in position_names(market)]
            )
        if inputs.held:
            self.positions["held"] = inputs.held.position
        self.returns = {
            key: scenario_returns(market, self.single.window, position)
            for key, position in self.positions.items()
            if key == "proposed" or not data_fault(position, market, self.single.window)
        }
        self.row, self.rows_a_year = self.single.scenario_noun, self.single.rows_a_year

    def blocks(self) -> Iterator[Block]:
        solution, end = self.solution, self.single.facts["end"]
        name = shortened(wording.plain_name(solution.strategy, self.spec), 120)
        does = shortened(wording.description(self.spec), 400)
        eligible = len(self.single.asset_names)
        if isinstance(rule := self.spec.strategy, Top) and rule.n > eligible:
            name, does = name.replace(rule.plain_name, f"Top {eligible}"), Equal.description
        why = solution.why_infeasible()
        if solution.explanation and solution.weights is not None and solution.constant is None:
            why += solution.explanation.sentences
        opening = _paragraph("", [f"{name} {does}.", *self._outcome()], 9)
        basis = _paragraph("Return and risk, in sample.", list(self._basis()), 7)
        closing = [
            *_paragraph("Limits.", list(self._limits()), 3),
            *_paragraph("Why.", why, 9),
            *_paragraph("Notices.", self.inputs.notes, 4),
        ]
        lines = sum(len(each.text) // _LINE_LENGTH + 1 for each in [*opening, *basis, *closing])
        rows = min(max(_LINES - lines, _FEWEST_ROWS), _MOST_ROWS)
        held = self.inputs.held
        shown = self.positions | ({"held": held.after_flow} if held else {})
        title = name if len(name) <= _LONGEST_TITLE else wording.stem(self.spec)
        yield SectionHeading(f"Proposal: {title}" + (f", {end}" if end else ""), level=1)
        yield from opening
        yield from allocation_tables(self.single, shown, self.constraints, self.is_limited, rows)
        yield from basis
        yield self._risk_table()
        yield from closing
        if self.returns:
            yield self._picture()

    def _outcome(self) -> Iterator[str]:
        solution, held = self.solution, self.inputs.held
        if self.is_redeemed:
            yield "Nothing was optimised."
        elif solution.constant is not None:
            yield f"{_STATUSES[solution.status]} The one below is only the nearest."
        elif self.spec.is_optimised:
            yield _STATUSES[solution.status]
        elif solution.weights is None:
            yield "Its rule gives no portfolio in this window."
        else:
            yield "Its weights are set by rule: no condition was checked, and no limit applied."
        if held:
            yield from describe_flow(held, solution.orders)
            if held.flow_share:
                yield "The cash that is held includes the flow."
        if solution.note and not (solution.fell_back or self.is_redeemed):
            yield f"Note: {solution.note}."
        if "proposed" in self.positions and not self.is_redeemed:
            weights = self.positions["proposed"][:CASH]
            longs, shorts = counted(int((weights > 0).sum()), "asset"), weights[weights < 0]
            if len(shorts):
                yield f"It is long in {longs}, and short in {len(shorts):,}."
                yield f"Short sales are {-shorts.sum():.1%} of wealth."
            else:
                yield f"It holds {longs}."
        if solution.turnover is not None:
            yield f"Purchases and sales come to {solution.turnover:.1%} of wealth."
        if solution.orders:
            yield from describe_impact(solution.orders)
            if solution.orders.breaches or solution.orders.meets is False:
                yield from describe_check(solution.orders)
        if solution.held_meets is not None and not isinstance(self.spec.strategy, Free):
            verb = "already meets" if solution.held_meets else "does not meet"
            yield f"Limits aside, the present portfolio {verb} the criterion."

    def _basis(self) -> Iterator[str]:
        market, spec, facts = self.single.market, self.spec, self.single.facts
        span = f", from {facts['start']} to {facts['end']}" if facts["start"] else ""
        kind = "total returns"
        if facts["returns"] == "excess":
            kind = f"returns in excess of {market.risk_free_name}"
        yield f"The figures are of {kind} in {counted(facts['scenarios'], self.row)}{span}."
        if spec.generator:
            yield f"These are generated by {spec.generator.kind}, and are not the real rows."
        if spec.scenarios.shrink:
            yield f"Means are shrunk {spec.scenarios.shrink:.0%} of the way to the benchmark's."
        if not self.single.problem.target.equally_likely:
            effective = self.solution.effective_scenarios
            yield f"Their probabilities are unequal, and worth {effective:,.0f} equal ones."
        if self.rows_a_year:
            yield f"A year is {counted(round(self.rows_a_year), self.row)}, with no compounding."
        yield "Weights are fixed, and no trading costs are charged."
        yield f"The benchmark is {shortened(market.benchmark_name)}."
        if "proposed" in self.positions:
            yield "These returns were known when the portfolio was chosen, and may flatter it."
        if self.solution.expected_return is not None:
            yield "The forecast is of total return, before fees."

    def _risk_table(self) -> Table:
        problem, scale = self.single.problem, self.rows_a_year or 1
        y, p, rows = problem.benchmark, problem.probabilities, {}
        for key, x in (self.returns | {"benchmark": y}).items():
            own, active = Distribution.of(x, p), Distribution.of(x - y, p)
            spreads = own.sd * scale**0.5, active.sd * scale**0.5
            rows[key] = [own.mean * scale, *spreads, -own.cvar(), own.worst]
        span = "a year" if self.rows_a_year else "a period"
        titles = {
            "mean": f"Mean {span}",
            "volatility": f"Volatility {span}",
            "tracking_error": f"Tracking error {span}",
            "tail_mean": f"Mean of worst\u00a010% of\u00a0{self.row}s",
            "worst": f"Worst {self.row}",
        }
        table = pd.DataFrame(rows, list(titles)).T.rename_axis("portfolio")
        if (expected := self.solution.expected_return) is not None:
            forecasts = {"proposed": expected, "benchmark": self.solution.benchmark_expected_return}
            table["forecast"] = scale * pd.Series(forecasts, dtype=float)
            titles = {"forecast": f"Forecast {span}"} | titles
        columns = {key: (title, ".2%") for key, title in titles.items()}
        return table_of("risk", table, columns, labels={key: key.capitalize() for key in rows})

    def _limits(self) -> Iterator[str]:
        """The mandate, but for the limits on named assets and groups, which the tables show."""
        if not self.is_limited:
            return
        for key, value in vars(self.constraints).items():
            is_set = value is not None and (value or key not in ("max_short", "min_position"))
            if is_set and key in DECLARED and key not in FILE_KEYS:
                yield "{}: {}.".format(*DECLARED[key].row(value))
        for bound in self.constraints.exposure or ():
            yield f"Exposure to {bound.of}: {bound.range_in_words}."

    def _picture(self) -> Picture:
        problem, explanation = self.single.problem, self.solution.explanation
        whose, x = next(iter(self.returns.items()))
        caption = f"The {whose} portfolio in blue, and the benchmark in grey."
        m, has_utility = None, False
        if explanation and any(explanation.marginal_utility):
            m, has_utility = np.array(explanation.marginal_utility), explanation.is_falling
            caption += f" Marginal utility is the worth of a further gain in each {self.row}."
        if has_utility:
            caption += " The more its integral bends, the more the implied investor minds risk."
        series = x, problem.benchmark, problem.probabilities
        return Picture(
            "utility", caption, partial(utility_figure, *series, m, has_utility, self.row)
        )


def _paragraph(lead: str, sentences: Sequence[str], lines: int) -> list[Paragraph]:
    """As many of the sentences as fit in so many lines, or no paragraph if there are none."""
    room = lines * _LINE_LENGTH
    ends = np.cumsum([len(each) + 1 for each in sentences])
    kept = [shortened(each, room) for each in sentences[: max(int((ends <= room).sum()), 1)]]
    if more := len(sentences) - len(kept):
        kept.append(f"(There is no room for {counted(more, 'more sentence')}.)")
    return [Paragraph(" ".join([lead, *kept]).strip(), lead)] if kept else []
