"""A strategy as a user states it: its criterion or rule, its other parts, and its options."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import msgspec
from msgspec import Meta

from sdbt.config.convert import as_builtins
from sdbt.config.named_file import File
from sdbt.config.schema import Cap, HalfLife, Months, Penalty, Periods, Settings, Share, Turnover
from sdbt.kinds import Tuned, options_of, register
from sdbt.problem.problem import Problem
from sdbt.problem.scenarios import Implied
from sdbt.solvers import DEFAULT_TIME_LIMIT, Engine
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.strategies.base import Allowance, ObjectiveClass, Strategy, TunedCriterion, TunedLimit
from sdbt.strategies.objectives import MEAN, TunedObjective
from sdbt.strategies.users import UsersScenarios
from sdbt.strategies.verified import Answer, solve_verified

Name = TypeVar("Name")


@dataclass(frozen=True)
class Own(Tuned):
    """A user's own strategy, whose weights sdbt does not choose."""

    _family = "strategy"
    maximises: ClassVar[ObjectiveClass] = "nothing"


@register
@dataclass(frozen=True)
class WeightsFile(Own):
    """Dated target weights, or one fixed mix."""

    kind = "weights"
    file: File


@register
@dataclass(frozen=True)
class Column(Own):
    """A series to hold."""

    kind = "column"
    column: str | int


@dataclass(frozen=True)
class Code(Own):
    """A function or an estimator. The object itself stays in the process that it came from."""

    kind = "python"
    code: str  # its name


@dataclass(frozen=True)
class Estimator(Code):
    """An object with `fit`. It may take the holdings, so its windows are solved in order."""


@register
@dataclass(frozen=True)
class Choose(Own):
    """At each rebalance, the portfolio of the other strategy with the best recent record."""

    kind = "choose"
    among: tuple[str, ...] | None = None
    lookback_months: Months = 60
    by: Literal["mean", "ce", "sharpe"] = "mean"


@dataclass(frozen=True)
class ScenarioOptions:
    """How a strategy shifts or reweights the scenarios of its window."""

    shrink: Share | None = None
    implied: Implied | None = None
    bandwidth: Annotated[float, Meta(ge=1e-6, le=1e6)] | None = None


@dataclass(frozen=True)
class StrategySettings:
    """A strategy's own values for some of the study's keys."""

    window_months: Months | None = None
    window_periods: Periods | None = None
    half_life_months: HalfLife | None = None
    max_weight: Cap | None = None
    max_turnover: Turnover | None = None
    trade_penalty_bps: Penalty | None = None

    def __post_init__(self) -> None:
        if self.window_months and self.window_periods:
            raise ValueError("window_months and window_periods both set the window; keep one")

    def over(self, settings: Settings) -> Settings:
        """The study's `settings`, with these in place of theirs."""
        own = given(self)
        limits = {key: own.pop(key) for key in ("max_weight", "max_turnover") if key in own}
        if self.window_months:
            own["window_periods"] = None
        return replace(
            settings,
            backtest=replace(settings.backtest, **own),
            constraints=replace(settings.constraints, **limits),
        )


@dataclass(frozen=True)
class StrategySpec:
    """A parsed SPEC: a criterion or rule, its objective, and its options."""

    strategy: Strategy | Own
    objective: TunedObjective = MEAN
    scenarios: ScenarioOptions = field(default_factory=ScenarioOptions)
    overrides: StrategySettings = field(default_factory=StrategySettings)
    also: tuple[TunedCriterion | TunedLimit, ...] = ()  # further conditions, which must all hold
    generator: UsersScenarios | None = None  # of scenarios in place of the window's rows

    @property
    def parts(self) -> tuple[Tuned, ...]:
        """All that its SPEC names by a kind."""
        generators = [self.generator] if self.generator else []
        return (self.strategy, self.objective, *self.also, *generators)

    @property
    def has_users_class(self) -> bool:
        return any(part.is_users for part in self.parts)

    @property
    def uses_holdings(self) -> bool:
        return any(part.uses_holdings for part in self.parts)

    @property
    def is_own(self) -> bool:
        return isinstance(self.strategy, Own)

    @property
    def is_chooser(self) -> bool:
        return isinstance(self.strategy, Choose)

    @property
    def is_optimised(self) -> bool:
        return isinstance(self.strategy, TunedCriterion)

    @property
    def has_both_engines(self) -> bool:
        return isinstance(self.strategy, TunedCriterion) and self.strategy.has_both_engines

    @property
    def needs_linear_limits(self) -> bool:
        """Whether its criterion is one of those that are not known to be convex."""
        return isinstance(self.strategy, TunedCriterion) and not self.strategy.is_convex

    @property
    def allowance(self) -> Allowance | None:
        return self.strategy.allowance if isinstance(self.strategy, TunedCriterion) else None

    def is_beyond_quadratic(self, settings: Settings) -> bool:
        """Whether its Pyomo programme has terms that are neither linear nor quadratic."""
        criteria = (part for part in self.parts if isinstance(part, TunedCriterion))
        allowances = filter(None, (criterion.allowance for criterion in criteria))
        if any(each.epsilon and each.power not in (1, 2) for each in allowances):
            return True
        is_penalised = self.overrides.over(settings).backtest.trade_penalty_bps
        return self.objective.is_a_norm and bool(is_penalised)

    @property
    def table(self) -> dict[str, Any]:
        """The keys and values of its `[[strategy]]` table."""
        table: dict[str, Any] = {"kind": self.strategy.kind, **self._options(self.strategy)}
        if self.objective != MEAN:
            table |= {"objective": self.objective.kind, **self._options(self.objective)}
        if self.also:
            table["also"] = "+".join(part.kind for part in self.also)
        if self.generator:
            table["scenarios"] = self.generator.kind
        for part in self.parts[2:]:
            table |= self._options(part)
        return table | given(self.scenarios) | given(self.overrides)

    def _options(self, part: Tuned) -> dict[str, Any]:
        """A part's options as plain values, each as KIND.option if another part has it too."""
        others = {key for p in self.parts if p is not part for key in options_of(p.declared)}
        options = {
            f"{part.kind}.{key}" if key in others else key: value
            for key in options_of(part.declared)
            if (value := getattr(part.declared, key)) is not None
        }
        plain: dict[str, Any] = msgspec.to_builtins(as_builtins(options), enc_hook=repr)
        return plain

    def solve(
        self,
        problem: Problem,
        engine: Engine = "cuts",
        time_limit: float = DEFAULT_TIME_LIMIT,
        *,
        fall_back: bool = True,
        warm_start: WarmStart | None = None,
    ) -> Answer:
        assert not isinstance(self.strategy, Own)
        return solve_verified(
            self.strategy,
            problem,
            engine,
            time_limit,
            objective=self.objective,
            fall_back=fall_back,
            warm_start=warm_start,
        )


def require_solvers(specs: Iterable[StrategySpec], settings: Settings) -> None:
    """Refuse a named solver that is missing, or cannot take these strategies' programmes."""
    settings.solver.require(beyond_quadratic=any(s.is_beyond_quadratic(settings) for s in specs))


def sweeps(specs: Mapping[Name, StrategySpec]) -> list[list[Name]]:
    """The strategies in groups that can share a `WarmStart`, each in the order to solve it.

    A sweep differs only in epsilon. Any other strategy is a group of its own.
    """
    groups: dict[Hashable, list[tuple[float, int, Name]]] = {}
    for place, (name, spec) in enumerate(specs.items()):
        allowance = spec.allowance
        family: Hashable = place
        if allowance and allowance.epsilon and spec.objective.is_linear:
            family = allowance.power, spec.parts[1:], spec.scenarios, spec.overrides
        groups.setdefault(family, []).append((allowance.epsilon if allowance else 0, place, name))
    return [[name for *_, name in sorted(group)] for group in groups.values()]


def given(options: Any) -> dict[str, Any]:
    """The fields of a dataclass that are set."""
    return {key: value for key, value in asdict(options).items() if value is not None}
