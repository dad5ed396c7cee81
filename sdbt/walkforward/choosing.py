"""The kind `choose`: at each rebalance, hold the portfolio of the candidate with the best record.

A choice needs the candidates' returns, so it is made when the solves are simulated, and is never
stored for a resume.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from sdbt.arrays import FloatArray
from sdbt.config.strategies import Choose
from sdbt.data.calendar import add_months
from sdbt.errors import InputError, suggest
from sdbt.spelling import option
from sdbt.trading.costs import Costs
from sdbt.walkforward.impact import MarketImpact
from sdbt.walkforward.scheduled_strategy import ScheduledStrategy
from sdbt.walkforward.simulation import TOTAL_LOSS, SimulatedPaths, side_by_side, simulate
from sdbt.walkforward.study import Solve, SolveKey, Study, nonzero_weights

_TIE = 1e-10  # two strategies with one portfolio differ by the solver's noise


class Simulation(NamedTuple):
    """The solves and paths of all strategies on one schedule, with those of the choosers."""

    solves: list[list[Solve]]  # by rebalance, then strategy
    paths: SimulatedPaths
    choices: dict[str, list[str]]  # for each chooser, the candidate taken at each rebalance


class _Record(NamedTuple):
    """What one strategy held and earned."""

    solves: list[Solve]
    positions: FloatArray  # (rebalances, positions)
    net: FloatArray  # (the market's periods,)


def candidates(strategies: Sequence[ScheduledStrategy]) -> dict[str, list[str]]:
    """The names of each chooser's candidates, in order. Refuses a chooser that cannot work."""
    names = [each.name for each in strategies]
    plain = [each.name for each in strategies if not each.spec.is_chooser]
    found: dict[str, list[str]] = {}
    for strategy in strategies:
        if not isinstance(rule := strategy.spec.strategy, Choose):
            continue
        place, usable = f'strategy "{strategy.name}"', [*plain, *found]
        if not plain:
            raise InputError(f"{place} has nothing to choose among. Add other strategies.")
        if strategy.market.dates is None:
            raise InputError(
                f"{place}: {strategy.market.source} has no dates, so choose cannot count "
                f"lookback_months. Add {option('first_date')} and {option('frequency')}."
            )
        among = []
        for name in rule.among or plain:
            if name in names and name not in usable:
                raise InputError(
                    f'{place}: "{name}" chooses too, so it can be a candidate only of a '
                    "strategy that is listed after it. Move it up, or take it out of among."
                )
            family = [name] if name in names else [n for n in usable if n.startswith(f"{name}:")]
            if not family:
                raise InputError(f'{place}: no strategy is named "{name}". {suggest(name, usable)}')
            among += family
        found[strategy.name] = list(dict.fromkeys(among))
    return found


def simulations(
    study: Study,
    strategies: Sequence[ScheduledStrategy],
    solves: Mapping[SolveKey, Solve],
    levels: Iterable[Costs],
) -> Iterator[Simulation]:
    """The strategies simulated at each level of costs, since what a chooser takes depends on it."""
    among = candidates(strategies)
    plain = [each for each in strategies if each.name not in among]
    solved = study.chosen(plain, solves)
    impact = None if study.market.volumes is None else MarketImpact(strategies)
    paths = simulate(plain, solved, study.costs, impact)
    choosers = [each for each in strategies if each.name in among]
    order = [[*plain, *choosers].index(each) for each in strategies]
    choices: dict[str, list[str]] = {}
    chooser_paths: dict[str, SimulatedPaths] = {}
    for costs in levels:
        if not among:
            yield Simulation(solved, paths, {})
            continue
        records = _records(plain, solved, paths, costs)
        earlier, choices = choices, {}  # `earlier` are those at the level before
        for chooser in choosers:
            taken = _choices(chooser, {name: records[name] for name in among[chooser.name]})
            copies = [[_copied(records[name], r)] for r, name in enumerate(taken)]
            choices[chooser.name] = taken
            # A candidate may be a chooser too, so all choices so far must be as they were.
            if any(earlier.get(name) != choices[name] for name in choices):
                chooser_paths[chooser.name] = simulate([chooser], copies, study.costs, impact)
            records |= _records([chooser], copies, chooser_paths[chooser.name], costs)
        every = [[records[each.name].solves[r] for each in strategies] for r in range(len(solved))]
        yield Simulation(every, side_by_side([paths, *chooser_paths.values()], order), choices)


def _records(
    strategies: Sequence[ScheduledStrategy],
    solves: list[list[Solve]],
    paths: SimulatedPaths,
    costs: Costs,
) -> dict[str, _Record]:
    net = paths.net(costs)
    return {
        each.name: _Record([at_once[k] for at_once in solves], paths.after[:, k], net[:, k])
        for k, each in enumerate(strategies)
    }


def _choices(chooser: ScheduledStrategy, records: Mapping[str, _Record]) -> list[str]:
    """The best candidate at each rebalance, from the returns up to the end of its window.

    A trade in a halted asset settles in the return of the day that it reopens, and no earlier.
    """
    rule, market = chooser.spec.strategy, chooser.market
    assert isinstance(rule, Choose)
    first = chooser.schedule.out_of_sample.start
    names, net = list(records), np.column_stack([record.net for record in records.values()])
    has_been_ruined = np.logical_or.accumulate(net[first:] <= TOTAL_LOSS)
    taken = []
    for rebalance in chooser.schedule.rebalances:
        day, stop = rebalance.window_rows.day, rebalance.window.stop
        assert day is not None
        scores: FloatArray = np.zeros(len(names))
        if stop > first:
            start = market.row_on_or_after(add_months(day, -rule.lookback_months))
            rows = slice(max(first, min(start, stop - 1)), stop)
            scores = _scores(net[rows], market.risk_free[rows], rule.by)
            # After ruin its returns are 0, which could pass for the best.
            scores[has_been_ruined[stop - first - 1]] = -np.inf
        taken.append(names[int(np.argmax(scores >= scores.max() - _TIE))])
    return taken


def _scores(returns: FloatArray, risk_free: FloatArray, by: str) -> FloatArray:
    """Figures that rank the columns of `returns` (periods, candidates) as the measure does."""
    if by == "ce":
        return np.log1p(np.maximum(returns, TOTAL_LOSS)).mean(axis=0)
    excess = returns - risk_free[:, None]
    return excess.mean(axis=0) / (np.maximum(excess.std(axis=0), _TIE) if by == "sharpe" else 1)


def _copied(record: _Record, rebalance: int) -> Solve:
    """A candidate's solve as a chooser's: with what it held even if unsolved, and at no effort."""
    holdings = nonzero_weights(record.positions[rebalance])
    return msgspec.structs.replace(
        record.solves[rebalance], holdings=holdings, engine="rule", seconds=0.0, fell_back=False
    )
