"""Why a strategy chose its portfolio in one window: the multipliers by name, and in sentences."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from sdbt.config.config import Config
from sdbt.config.strategies import StrategySpec
from sdbt.market.single_window import SingleWindow
from sdbt.problem.conditions import power_of_ten
from sdbt.problem.cuts import Thresholds
from sdbt.solvers.outcome import SolverError
from sdbt.strategies.base import TunedCriterion
from sdbt.strategies.multipliers import Multipliers, multipliers_of
from sdbt.strategies.verified import Answer
from sdbt.text import in_words, plain_number

_MOST_COUNTED = 20  # a longer tail is told as a share
_MOST_THRESHOLDS = 8
_NEAREST = 3  # assets whose hurdles are told


@dataclass(frozen=True)
class Explanation:
    """Why a portfolio is best in its window. Figures are per period, and in the objective's units.

    Where multipliers mean nothing or fail their check, `reason` says so, and it has no figures.
    """

    sentences: tuple[str, ...]
    reason: str = ""
    # By scenario, in the rows' order:
    marginal_utility: list[float] = field(default_factory=list)
    returns: list[float] = field(default_factory=list)  # the portfolio's
    probabilities: list[float] = field(default_factory=list)
    scenarios: list[str] = field(default_factory=list)  # dates, or numbers from 1
    is_falling: bool = False  # marginal utility falls as returns rise, so it has a concave utility
    is_kernel: bool = False  # it is never negative, so over its mean it is a pricing kernel
    thresholds: tuple[str, ...] = ()  # where the criterion binds
    shadow_prices: dict[str, float] = field(default_factory=dict)  # of the rules that bind
    hurdles: dict[str, float] = field(default_factory=dict)  # of the assets not held, least first

    @classmethod
    def lacking(cls, reason: str) -> "Explanation":
        return cls((f"No explanation: {reason}.",), reason)


def explanation_of(
    answer: Answer, spec: StrategySpec, single: SingleWindow, config: Config
) -> Explanation:
    criterion, problem = spec.strategy, single.problem
    if not isinstance(criterion, TunedCriterion):
        return Explanation.lacking("its weights are set by rule, and nothing is optimised")
    if answer.weights is None:
        return Explanation.lacking("there is no portfolio")
    if answer.constant is not None:
        return Explanation.lacking("the nearest portfolio is no optimum under the rules as given")
    if not criterion.has_both_engines:
        return Explanation.lacking("a criterion that is written with constrain has no multipliers")
    if not criterion.is_convex:
        return Explanation.lacking("first order is not convex, so multipliers mean nothing there")
    limit = config.settings.solver.time_limit
    try:
        found = multipliers_of(criterion, spec.objective, problem, answer.weights, limit)
    except SolverError as error:
        return Explanation.lacking(f"no multipliers passed the check ({error})")
    words, m = _Words(spec, single, config), found.marginal_utility
    nearest_first = sorted(found.hurdles.items(), key=lambda item: item[1])
    hurdles = {single.asset_names[asset]: hurdle for asset, hurdle in nearest_first}
    numbers = map(str, range(1, len(m) + 1))
    return Explanation(
        sentences=tuple(words.sentences(found, hurdles)),
        marginal_utility=m.tolist(),
        returns=problem.returns(answer.weights).tolist(),
        probabilities=problem.probabilities.tolist(),
        scenarios=list(numbers if single.window.is_generated else single.scenario_labels),
        is_falling=found.is_falling,
        is_kernel=bool(m.min() >= 0 and m.any()),
        thresholds=words.thresholds(found.thresholds or Thresholds()),
        shadow_prices={key: each.price for key, each in found.shadow_prices.items()},
        hurdles=hurdles,
    )


class _Words:
    """Sentences that are true of this window's rows, and of this strategy's objective."""

    def __init__(self, spec: StrategySpec, single: SingleWindow, config: Config) -> None:
        self.objective, self.problem = spec.objective, single.problem
        self.periods_a_year, self.row = single.rows_a_year, single.scenario_noun
        self.is_score = spec.objective.uses_forecast and config.value("forecast_span") == "score"

    def sentences(self, found: Multipliers, hurdles: dict[str, float]) -> Iterator[str]:
        if found.is_chosen:
            yield (
                "As the number or size of positions is limited, all that follows takes the choice "
                "of assets as given. Another choice could gain more."
            )
        yield from self._on_criterion(found)
        for rule, price in found.shadow_prices.values():
            assert rule.easing
            step, change = rule.easing
            yield f"{rule.title} binds: in this window, {change} would {self._add(price * step)}."
        yield from self._on_hurdles(hurdles, found.is_chosen)

    def _on_criterion(self, found: Multipliers) -> Iterator[str]:
        if found.thresholds is None:
            yield "The criterion costs nothing in this window."
            return
        places = in_words(self.thresholds(found.thresholds), _MOST_THRESHOLDS)
        yield f"The criterion binds on {places}." if places else "The criterion binds."
        if self.objective.uses_forecast:  # marginal utility is then only the criterion's part
            return
        m, row = found.marginal_utility, self.row
        if not found.is_falling:
            yield "Marginal utility does not fall as returns rise, so it is no concave utility's."
        elif m.min() < 0:
            yield f"Marginal utility is below 0 in the best {row}, so it is no pricing kernel."
        elif m.max() > 1.005 * m.min() > 0:
            yield (
                "Even with no criterion, the portfolio is best for an investor who values the "
                f"worst {row}'s return {m.max() / m.min():,.2f} times as much as the best {row}'s."
            )

    def thresholds(self, found: Thresholds) -> tuple[str, ...]:
        tails = map(self._tail, sorted(found.tails))
        levels = (f"the semivariance below {level:z.2%}" for level in sorted(found.levels))
        return tuple(dict.fromkeys([*tails, *levels, *found.others]))

    def _tail(self, share: float) -> str:
        p = self.problem.probabilities
        if share > 1 - p.min() / 2:
            return "the mean"
        count = round(share * len(p))
        if self.problem.target.equally_likely and count <= _MOST_COUNTED:
            return f"the worst {self.row}" if count == 1 else f"the worst {count} {self.row}s"
        if 100 * share > 99:  # two digits would make it the whole
            return f"all but the best {_two_digits(100 * (1 - share), round)}%"
        return f"the worst {_two_digits(100 * share, round)}%"

    def _add(self, gain: float) -> str:
        """What a gain in the objective does, rounded up so that "at most" stays true."""
        net = ", net of the penalty on trades" if self.problem.trade_penalty else ""
        if self.objective.is_linear and not self.is_score:
            return f"add at most {self._points(gain, math.ceil)} to the {self.objective.kind}{net}"
        return f"improve the objective by at most {_two_digits(gain, math.ceil)}{net}"

    def _points(self, rate: float, rounding: Callable[[float], int]) -> str:
        span = "year" if self.periods_a_year else "period"
        figure = _two_digits(100 * rate * (self.periods_a_year or 1), rounding)
        return f"{figure} {'point' if figure == '1' else 'points'} a {span}"

    def _on_hurdles(self, hurdles: dict[str, float], is_chosen: bool) -> Iterator[str]:
        what = "forecast" if self.objective.uses_forecast else "return"
        if wanted := [name for name, hurdle in hurdles.items() if hurdle < 0]:
            yield f"With a free choice of assets, it may pay to buy some {in_words(wanted)}."
        nearest = [
            f"{name} ({self._rise(hurdle)})"
            for name, hurdle in hurdles.items()
            if 0 <= hurdle < math.inf
        ]
        listed = in_words(nearest[:_NEAREST])
        if nearest and is_chosen:
            yield (
                f"A small purchase cannot pay unless the asset's {what} rises by its hurdle, "
                f"though a swap may. The least are those of {listed}."
            )
        elif nearest:
            meaning = f"the rise in {what} below which each stays out"
            yield f"Nearest to entering, with {meaning}: {listed}."
        elif hurdles and not is_chosen:
            yield f"No other asset would enter on a steady rise in its {what}."

    def _rise(self, hurdle: float) -> str:
        """A hurdle in words, rounded down so that "at least" stays true."""
        if self.is_score:
            return _two_digits(hurdle, math.floor)
        return self._points(hurdle, math.floor)


def _two_digits(value: float, rounding: Callable[[float], int]) -> str:
    if value <= 0:
        return "0"
    unit = power_of_ten(value) / 10
    return plain_number(rounding(round(value / unit, 4)) * unit)
