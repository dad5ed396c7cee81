"""A strategy as a user states it: its criterion or rule, its other parts, and its options.

A SPEC is that statement as text, such as `snd:epsilon=0.0001,objective=min_cvar`. Each part is a
`Tuned` class: the SPEC names it by its `kind`, its dataclass fields are its options, and
`plain_name`, `description` and `option_words` are the report's words for it.
"""

import time
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal, TypeVar

import msgspec
from msgspec import Meta

from sdbt.config.convert import as_builtins, convert
from sdbt.config.named_file import File
from sdbt.config.schema import (
    Cap,
    Constraints,
    HalfLife,
    Months,
    Penalty,
    Periods,
    Settings,
    Share,
    Turnover,
)
from sdbt.errors import InputError
from sdbt.kinds import Tuned, options_of, register
from sdbt.problem.problem import Problem
from sdbt.problem.scenarios import Implied
from sdbt.solvers import DEFAULT_TIME_LIMIT, Engine
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.strategies.base import Allowance, ObjectiveClass, Strategy, TunedCriterion, TunedLimit
from sdbt.strategies.conflicts import with_conflict
from sdbt.strategies.nearest import nearest
from sdbt.strategies.objectives import MEAN, TunedObjective
from sdbt.strategies.verified import Answer, solve_verified
from sdbt.strategies.views import TunedScenarios
from sdbt.text import counted

Name = TypeVar("Name")


@dataclass(frozen=True)
class Own(Tuned):
    """A user's own strategy, whose weights sdbt does not choose."""

    _family = "strategy"
    maximises: ClassVar[ObjectiveClass] = "nothing"
    caveat: ClassVar[str] = ""  # for the report's table of settings


@register
@dataclass(frozen=True)
class WeightsFile(Own):
    """Dated target weights, or one fixed mix."""

    kind = "weights"
    plain_name = "Given weights"
    description = "holds the weights given in a file"
    caveat = "It holds the weights given, and sdbt cannot tell if they were known at the time."
    option_words: ClassVar = {"file": "{value}"}
    file: File


@register
@dataclass(frozen=True)
class Column(Own):
    """A series of the data, such as a rival fund, bought once and held."""

    kind = "column"
    description = "holds one series of the data"
    caveat = "It holds that series, and is charged nothing for any trading within it."
    option_words: ClassVar = {"column": ""}
    column: str | int

    @property
    def plain_name(self) -> str:
        return f"Holding {self.column}"


@dataclass(frozen=True)
class Code(Own):
    """A function or an estimator. The object itself stays in the process that it came from."""

    kind = "python"
    description = "holds the weights that the user's code chose"
    caveat = "Its weights came from that code, which was given each window and is not stored."
    code: str  # its name


@dataclass(frozen=True)
class CodeWithContext(Code):
    """A function that also takes the `sdbt.extend.Window`."""


@dataclass(frozen=True)
class CodeWithHoldings(CodeWithContext):
    """One that reads the holdings there, so its windows are solved in order."""

    uses_holdings = True


@dataclass(frozen=True)
class Estimator(Code):
    """An object with `fit`. It may take the holdings, so its windows are solved in order."""


@register
@dataclass(frozen=True)
class Choose(Own):
    """At each rebalance, the portfolio of the other strategy with the best recent record."""

    kind = "choose"
    plain_name = "Chooser"
    option_words: ClassVar = {"lookback_months": "{value}-month record"}
    among: tuple[str, ...] | None = None
    lookback_months: Months = 60
    by: Literal["mean", "ce", "sharpe"] = "mean"

    @property
    def description(self) -> str:
        record = {"mean": "mean return", "ce": "compound growth", "sharpe": "Sharpe ratio"}[self.by]
        span = counted(self.lookback_months, "month")
        return f"copies whichever candidate had the best {record} over the past {span}"


@dataclass(frozen=True)
class ScenarioOptions:
    """How a strategy shifts or reweights the scenarios of its window."""

    option_words: ClassVar = {"shrink": "shrink {percent}%", "implied": "implied by {value}"}
    shrink: Share | None = None
    implied: Implied | None = None
    bandwidth: Annotated[float, Meta(ge=1e-6, le=1e6)] | None = None


@dataclass(frozen=True)
class StrategySettings:
    """A strategy's own values for some of the study's keys."""

    option_words: ClassVar = {
        "window_months": "{value}-month window",
        "window_periods": "{value}-period window",
        "half_life_months": "{value}-month half-life",
        "max_weight": "max weight {percent}%",
        "max_turnover": "max turnover {percent}%",
        "trade_penalty_bps": "trade penalty {value} bp",
        "assets": "own assets",
    }
    window_months: Months | None = None
    window_periods: Periods | None = None
    half_life_months: HalfLife | None = None
    max_weight: Cap | None = None
    max_turnover: Turnover | None = None
    trade_penalty_bps: Penalty | None = None
    assets: tuple[str, ...] | None = None  # some of the study's
    # Keys of [constraints], each in place of the study's. False lifts the study's.
    constraints: dict[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if self.window_months and self.window_periods:
            raise ValueError("window_months and window_periods both set the window; keep one")
        if twice := [key for key in self.constraints or () if key in given(self)]:
            raise ValueError(f"{twice[0]} is given in its constraints too; keep one")

    def over(self, settings: Settings) -> Settings:
        """The study's `settings`, with these in place of theirs."""
        if not (own := given(self)):
            return settings
        own.pop("assets", None)  # the study keeps its assets, and the mandate screens them
        table = own.pop("constraints", {})
        stated = own_constraints(table, "a strategy")
        limits = {key: getattr(stated, key) for key in table}
        limits |= {key: own.pop(key) for key in ("max_weight", "max_turnover") if key in own}
        if self.window_months:
            own["window_periods"] = None  # or the study's would win
        return replace(
            settings,
            backtest=replace(settings.backtest, **own),
            constraints=replace(settings.constraints, **limits),
        )


def own_constraints(table: Mapping[str, Any], place: str) -> Constraints:
    """A strategy's table `constraints`, checked. A key that is false has its default."""
    lifted = [key for key in options_of(Constraints) if table.get(key) is False]
    stated = {key: value for key, value in table.items() if key not in lifted}
    return convert({"constraints": stated}, Settings, place).constraints


@dataclass(frozen=True)
class StrategySpec:
    """A parsed SPEC: a criterion or rule, its objective, and its options."""

    strategy: Strategy | Own
    objective: TunedObjective = MEAN
    scenarios: ScenarioOptions = field(default_factory=ScenarioOptions)
    overrides: StrategySettings = field(default_factory=StrategySettings)
    also: tuple[TunedCriterion | TunedLimit, ...] = ()  # further conditions, which must all hold
    generator: TunedScenarios | None = None  # of scenarios in place of the window's rows

    @property
    def parts(self) -> tuple[Tuned, ...]:
        """All that its SPEC names by a kind."""
        generators = [self.generator] if self.generator else []
        return (self.strategy, self.objective, *self.also, *generators)

    @property
    def has_users_class(self) -> bool:
        return any(part.is_users for part in self.parts)

    @property
    def sees_window(self) -> bool:
        """Whether a user's code gets its `Window`, and so may ask for any data of the study."""
        return self.has_users_class or isinstance(self.strategy, CodeWithContext)

    @property
    def uses_views(self) -> bool:
        return bool(self.generator and self.generator.uses_views)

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
    def is_tranched(self) -> bool:
        """Whether `tranches` applies. Given weights and a column are held as they were given."""
        return not isinstance(self.strategy, WeightsFile | Column)

    @property
    def is_optimised(self) -> bool:
        return isinstance(self.strategy, TunedCriterion)

    @property
    def has_both_engines(self) -> bool:
        return isinstance(self.strategy, TunedCriterion) and self.strategy.has_both_engines

    @property
    def shares_users_cuts(self) -> bool:
        """Whether both engines solve it with cuts from the same code of a user's."""
        users = (part for part in (self.strategy, self.objective, *self.also) if part.is_users)
        return self.has_both_engines and any(not getattr(p, "is_linear", False) for p in users)

    @property
    def needs_linear_limits(self) -> bool:
        """Whether its criterion is one of those that are not known to be convex."""
        return isinstance(self.strategy, TunedCriterion) and not self.strategy.is_convex

    @property
    def allowance(self) -> Allowance | None:
        return self.strategy.allowance if isinstance(self.strategy, TunedCriterion) else None

    @contextmanager
    def blamed(self, name: str) -> Iterator[None]:
        """A block whose refusals name the strategy, if its assets or its mandate are its own."""
        try:
            yield
        except InputError as error:
            if not (self.overrides.assets or self.overrides.constraints):
                raise
            raise InputError(f'strategy "{name}": {error}') from None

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
        table: dict[str, Any] = {"kind": self.strategy.kind, **self.options(self.strategy)}
        if self.objective != MEAN:
            table |= {"objective": self.objective.kind, **self.options(self.objective)}
        if self.also:
            table["also"] = "+".join(part.kind for part in self.also)
        if self.generator:
            table["scenarios"] = self.generator.kind
        for part in self.parts[2:]:
            table |= self.options(part)
        return table | given(self.scenarios) | given(self.overrides)

    def options(self, part: Tuned) -> dict[str, Any]:
        """A part's options as plain values, each as KIND.option if its name has another use."""
        others = {key for p in self.parts if p is not part for key in options_of(p.declared)}
        others |= {*options_of(ScenarioOptions), *options_of(StrategySettings)}
        others.add("run")  # which a report on several runs adds to the table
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
        name_conflict: bool = False,
        or_nearest: bool = False,
    ) -> Answer:
        """The verified answer. The last two options bear only on an infeasible problem."""
        assert not isinstance(self.strategy, Own)
        answer = solve_verified(
            self.strategy,
            problem,
            engine,
            time_limit,
            objective=self.objective,
            fall_back=fall_back,
            warm_start=warm_start,
        )
        criterion = self.strategy
        if answer.status != "infeasible" or not problem.assets.shape[1]:
            return answer
        assert isinstance(criterion, TunedCriterion)
        started = time.perf_counter() - answer.seconds
        if name_conflict:
            answer = with_conflict(answer, criterion, problem, time_limit)
        if or_nearest:
            answer = nearest(
                answer, criterion, self.objective, problem, engine, time_limit, fall_back=fall_back
            )
        return replace(answer, seconds=time.perf_counter() - started)


def require_solvers(specs: Iterable[StrategySpec], settings: Settings) -> None:
    """Refuse a named solver that is missing, or cannot take these strategies' programmes."""
    specs = list(specs)
    if settings.backtest.when_unsolved == "nearest":
        for criterion in (spec.strategy for spec in specs):
            if isinstance(criterion, TunedCriterion) and not criterion.is_convex:
                raise InputError(
                    f'when_unsolved = "nearest" cannot serve {criterion.kind}: there is no nearest '
                    'portfolio at first order, or for a criterion in Pyomo. Use "benchmark" or '
                    '"keep", or run that strategy apart.'
                )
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
    return {key: value for key, value in vars(options).items() if value is not None}
