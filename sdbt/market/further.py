"""Further benchmarks, of `also_dominate` and `group_benchmarks`, and their conditions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdbt.config.schema import Constraints
from sdbt.market.market import Market
from sdbt.problem.conditions import Condition
from sdbt.strategies.base import ConvexCriterion, TunedCriterion, TunedLimit
from sdbt.strategies.further import AlsoDominates, FurtherBenchmark, GroupDominates


def label_of(name: str) -> str:
    """What `Market.further_benchmarks` and `Window.series` call a further benchmark."""
    return f"(benchmark {name})"


def further_benchmarks(rules: Constraints, market: Market) -> list[FurtherBenchmark]:
    """Those that the rules ask for. A group with none of the market's assets needs none."""
    found = [
        FurtherBenchmark(
            label_of(name), f'also_dominate "{name}"', f'The criterion against "{name}"', name
        )
        for name in rules.further_benchmarks
    ]
    for group in sorted(market.groups) if rules.group_benchmarks else ():
        members = np.flatnonzero(np.isin(market.asset_names, market.groups[group]))
        column = group if rules.group_benchmarks == "columns" else None
        label = label_of(column or f"equal in {group}")
        if len(members):
            words, title = f'group_benchmarks for "{group}"', f'The criterion for group "{group}"'
            found.append(FurtherBenchmark(label, words, title, column, tuple(members.tolist())))
    return found


@dataclass(frozen=True)
class AgainstEach(TunedLimit):
    """A strategy's criterion, to be met against each further benchmark."""

    criterion: TunedCriterion
    benchmarks: tuple[FurtherBenchmark, ...]

    def conditions_in(self, window: Any) -> list[Condition]:
        found: list[Condition] = []
        for benchmark in self.benchmarks:
            criterion = self.criterion.prepared(window.against(benchmark.label)).relaxation()
            assert isinstance(criterion, ConvexCriterion)
            if benchmark.members is None:
                found.append(AlsoDominates(criterion, benchmark))
            elif (among := np.isin(window._eligible, benchmark.members)).any():
                found.append(GroupDominates(criterion, benchmark, among))
        return found
