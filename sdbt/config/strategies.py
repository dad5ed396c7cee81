"""Strategies as users state them: in SPECs such as `snd:power=2,epsilon=0.0001`, or in TOML."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from msgspec import Meta

from sdbt.config.convert import convert
from sdbt.config.named_file import File, named_files
from sdbt.config.schema import Cap, HalfLife, Months, Penalty, Periods, Settings, Share, Turnover
from sdbt.errors import InputError, suggest
from sdbt.problem.problem import Problem
from sdbt.problem.scenarios import Implied
from sdbt.solvers import DEFAULT_TIME_LIMIT, Engine
from sdbt.solvers.cutting_plane import WarmStart
from sdbt.strategies import registry
from sdbt.strategies.base import Allowance, ConvexCriterion, Criterion, ObjectiveClass, Strategy
from sdbt.strategies.objectives import MEAN, Objective
from sdbt.strategies.registry import OBJECTIVES, refusal
from sdbt.strategies.verified import Answer, solve_verified
from sdbt.text import plain_number

Name = TypeVar("Name")
MOST_STRATEGIES = 500
_RESERVED_NAMES = ("date", "year", "benchmark", "risk_free")  # columns of a run's tables


@dataclass(frozen=True)
class Own:
    """A user's own strategy, whose weights sdbt does not choose."""

    kind: ClassVar[str]
    maximises: ClassVar[ObjectiveClass] = "nothing"


@dataclass(frozen=True)
class WeightsFile(Own):
    """Dated target weights, or one fixed mix."""

    kind = "weights"
    file: File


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
    objective: Objective = MEAN
    scenarios: ScenarioOptions = field(default_factory=ScenarioOptions)
    overrides: StrategySettings = field(default_factory=StrategySettings)

    @property
    def is_own(self) -> bool:
        return isinstance(self.strategy, Own)

    @property
    def is_chooser(self) -> bool:
        return isinstance(self.strategy, Choose)

    @property
    def is_optimised(self) -> bool:
        return isinstance(self.strategy, Criterion)

    @property
    def is_first_order(self) -> bool:
        """Whether its criterion is one of those that are not convex."""
        strategy = self.strategy
        return strategy.maximises == "linear" and not isinstance(strategy, ConvexCriterion)

    @property
    def allowance(self) -> Allowance | None:
        return self.strategy.allowance if isinstance(self.strategy, Criterion) else None

    def is_beyond_quadratic(self, settings: Settings) -> bool:
        """Whether its Pyomo programme has terms that are neither linear nor quadratic."""
        allowance = self.allowance
        if allowance and allowance.epsilon and allowance.power not in (1, 2):
            return True
        is_penalised = self.overrides.over(settings).backtest.trade_penalty_bps
        return self.objective.name == "min_variance" and bool(is_penalised)

    @property
    def table(self) -> dict[str, Any]:
        """The keys and values of its `[[strategy]]` table."""
        table = {"kind": self.strategy.kind, **given(self.strategy)}
        if "among" in table:
            table["among"] = list(table["among"])
        if self.objective != MEAN:
            table |= {"objective": self.objective.name, **asdict(self.objective)}
        return table | given(self.scenarios) | given(self.overrides)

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
            family = allowance.power, spec.objective, spec.scenarios, spec.overrides
        groups.setdefault(family, []).append((allowance.epsilon if allowance else 0, place, name))
    return [[name for *_, name in sorted(group)] for group in groups.values()]


def given(options: Any) -> dict[str, Any]:
    """The fields of a dataclass that are set."""
    return {key: value for key, value in asdict(options).items() if value is not None}


_OWN_KINDS = (WeightsFile, Column, Choose)
KINDS: dict[str, type] = {**registry.KINDS, **{own.kind: own for own in _OWN_KINDS}}


def parse_strategies(
    entries: Iterable[str | Mapping[str, Any]], source: str
) -> dict[str, StrategySpec]:
    strategies: dict[str, StrategySpec] = {}
    for number, entry in enumerate(entries, start=1):
        if isinstance(entry, str):
            place = f'strategy "{entry}"'
            entry = _table_of_spec(entry, place)
        else:
            place = f"{source}, strategy {number}"
        for name, strategy in _expand(entry, place, room=MOST_STRATEGIES - len(strategies)):
            _add(strategies, name, strategy, place)
    return strategies


def named_strategies(entries: Mapping[Any, Any]) -> dict[str, StrategySpec]:
    """Strategies from a Python mapping of names to SPECs, functions and estimators."""
    strategies: dict[str, StrategySpec] = {}
    for name, entry in entries.items():
        place = f'strategy "{name}"'
        if isinstance(entry, str):
            ((_, spec),) = _expand(_table_of_spec(entry, place), place, room=1)
        elif isinstance(entry, type):
            raise InputError(f"{place} is a class. Pass an instance, as in {entry.__name__}().")
        elif callable(entry) or hasattr(entry, "fit"):
            kind = Estimator if hasattr(entry, "fit") else Code
            spec = StrategySpec(kind(getattr(entry, "__name__", type(entry).__name__)))
        else:
            raise InputError(
                f"{place} must be a SPEC, a function, or an estimator with fit and weights_, "
                f"not {type(entry).__name__}."
            )
        _add(strategies, str(name), spec, place)
    return strategies


def _add(strategies: dict[str, StrategySpec], name: str, spec: StrategySpec, place: str) -> None:
    if name in strategies or name in _RESERVED_NAMES or not name.strip():
        raise InputError(
            f'{place}: the name "{name}" is taken. Remove the repeat, or set another name.'
        )
    strategies[name] = spec


def _table_of_spec(spec: str, place: str) -> dict[str, str]:
    """For example {"kind": "top", "n": "5"} for `top:n=5`."""
    kind, _, options = spec.partition(":")
    if "," in kind:
        raise InputError(f"{place}: a SPEC is one strategy. Repeat --strategy for each.")
    table = {"kind": kind}
    for option in filter(str.strip, options.split(",")):
        key, equals, value = (part.strip() for part in option.partition("="))
        if "among" in table and key not in ("name", *_keys(Choose), *_keys(StrategySettings)):
            raise InputError(
                f'{place}: cannot read "{option}". Join the names with +, as in among=ssd+mv. '
                "If one has a comma, give that strategy another with name=."
            )
        if not equals or key in table:
            raise InputError(
                f'{place}: cannot read "{option}". Give each option once, '
                "as in snd:power=2,epsilon=0.0001."
            )
        table[key] = value
    return table


def _expand(table: Mapping[str, Any], place: str, room: int) -> Iterator[tuple[str, StrategySpec]]:
    """One strategy for each combination of the options that are lists."""
    if not isinstance(table, Mapping) or "kind" not in table:
        raise InputError(f"{place}: kind is missing. {suggest('', KINDS)}")
    options = dict(table)
    kind, name = str(options.pop("kind")).strip().lower(), options.pop("name", None)
    if kind not in KINDS:
        raise InputError(f'{place}: unknown kind "{kind}". {suggest(kind, KINDS)}')
    choices = {key: value if isinstance(value, list) else [value] for key, value in options.items()}
    if among := options.get("among"):  # its list is one value
        names = among if isinstance(among, list) else str(among).split("+")
        choices["among"] = [tuple(str(each).strip() for each in names)]
    count = math.prod(map(len, choices.values()))
    if count == 0:
        raise InputError(f"{place}: an option's list is empty. Give it at least one value.")
    if count > room:
        raise InputError(
            f"{place}: a study takes at most {MOST_STRATEGIES} strategies, and this entry "
            f"would add {count:,}. Shorten its lists, or split the study."
        )
    for values in product(*choices.values()):
        chosen = dict(zip(choices, values, strict=True))
        shown = {key: chosen[key] for key in chosen if name is None or len(choices[key]) > 1}
        yield _name(kind if name is None else str(name), shown), _spec_of(kind, chosen, place)


def _spec_of(kind: str, options: dict[str, Any], place: str) -> StrategySpec:
    """One strategy, with each option given to the criterion, objective or settings that take it."""
    aim = str(options.get("objective", MEAN.name)).strip().lower()
    if aim not in OBJECTIVES:
        raise InputError(f'{place}: unknown objective "{aim}". {suggest(aim, OBJECTIVES)}')
    parts = (KINDS[kind], OBJECTIVES[aim], ScenarioOptions, StrategySettings)
    known = ["objective", *(key for part in parts for key in _keys(part))]
    for key in options:
        if key not in known:
            raise InputError(f'{place}: unknown key "{key}". {_advice(key, known)}')
    values: list[Any] = [
        convert({key: options[key] for key in _keys(part) if key in options}, part, place)
        for part in parts
    ]
    spec = StrategySpec(*values)
    if isinstance(spec.strategy, WeightsFile):
        named_files(spec.strategy.file, f"{place}: file")
    if reason := refusal(spec.strategy, spec.objective):
        raise InputError(f"{place}: {reason}")
    unused = [key for key in given(spec.scenarios) | given(spec.overrides) if "window" not in key]
    if unused and not spec.is_optimised:
        raise InputError(
            f"{place}: {kind} optimises nothing, so {unused[0]} would have no effect. Remove it."
        )
    return spec


def _keys(part: Any) -> list[str]:
    return [field.name for field in fields(part)]


def _advice(key: str, known: list[str]) -> str:
    for option, parts in (("objective", OBJECTIVES), ("kind", KINDS)):
        if owners := [name for name, part in parts.items() if key in _keys(part)]:
            return f"It goes with the {option} {' or '.join(owners)}."
    return suggest(key, known)


def _name(stem: str, options: dict[str, Any]) -> str:
    def spelled(value: Any) -> str:
        if isinstance(value, tuple):
            return "+".join(value)
        if isinstance(value, dict):
            return str(value.get("file"))
        return plain_number(value) if isinstance(value, float) else str(value)

    suffix = ",".join(f"{key}={spelled(value)}" for key, value in options.items())
    return f"{stem}:{suffix}" if suffix else stem
