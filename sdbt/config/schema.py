"""Every setting, declared once with its type, limits, default and help.

Each table of a config is one class. Its bases hold the keys that commands other than `backtest`
take too, and the classes at the end of this file say which command takes which. Those bases are
never instantiated, and go without methods, since making them would slow `--help`.
"""

import datetime
import math
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields
from typing import Annotated, Literal

from msgspec import Meta

from sdbt.config.named_file import File
from sdbt.data.options import ReadOptions
from sdbt.setting import setting, settings_of
from sdbt.solvers import DEFAULT_TIME_LIMIT, Engine
from sdbt.solvers.calls import Call, using

Share = Annotated[float, Meta(ge=0, le=1)]
Months = Annotated[int, Meta(ge=1, le=12_000)]
Periods = Annotated[int, Meta(ge=1, le=10_000_000)]
Count = Annotated[int, Meta(ge=0, le=100_000)]
HalfLife = Annotated[float, Meta(gt=0, le=1e6)]
# Shares of net wealth. Their limits leave room for leverage, and catch most percentages.
Cap = Annotated[float, Meta(ge=0, le=4)]
Floor = Annotated[float, Meta(ge=-4, le=4)]
Cash = Annotated[float, Meta(ge=-3, le=1)]
Turnover = Annotated[float, Meta(ge=0, le=4)]
Fee = Annotated[float, Meta(ge=0, le=10_000)]
Cost = Annotated[float, Meta(ge=0, le=2_000)]
Level = Annotated[float, Meta(ge=-1e18, le=1e18)]  # in any unit, but finite
Penalty = Annotated[float, Meta(ge=0, le=1e6)]


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class SeriesSettings(ReadOptions):
    """The file of returns, and the roles of its columns."""

    path: File | Annotated[list[File], Meta(min_length=1)] | None = setting(
        None,
        "Returns or prices. Repeatable. Default: the embedded sample.",
        label="Data",
        metavar="FILE",
        flag="--data",
        common=True,
    )
    benchmark: str | dict[str, Share] | None = setting(
        None,
        'A column, a mix (A=0.6,B=0.4) or "equal". Default: Mkt.',
        metavar="COLUMN",
        common=True,
    )
    risk_free: str | None = setting(
        None, "Column of the risk-free rate.", label="Risk-free rate", metavar="COLUMN", common=True
    )
    assets: Annotated[list[str], Meta(min_length=1)] | None = setting(
        None, "Columns to invest in. Default: all that have no other role.", metavar="A,B,..."
    )
    probabilities: str | None = setting(None, "Column of scenario probabilities.", metavar="COLUMN")


@dataclass(frozen=True, kw_only=True)
class DataSettings(SeriesSettings):
    """The `[data]` table."""

    dataset: str | None = setting(
        None, "A set from `sdbt data fetch`, in place of a file.", metavar="NAME", replaces="path"
    )
    factors: File | None = setting(None, "Factor returns. Default: the data's own.", metavar="FILE")
    membership: File | None = setting(None, "When each asset is in the universe.", metavar="FILE")
    membership_columns: dict[str, str] | str | None = setting(
        None, "The header of each role in the membership file.", metavar="ROLE=HEADER,..."
    )
    membership_index: list[str] | str | None = setting(
        None, "Which of the membership file's indexes to use.", metavar="NAME"
    )
    current_members: File | None = setting(
        None, "The members after the last change, to roll changes back from.", metavar="FILE"
    )
    aliases: File | None = setting(None, "The column for each name in your lists.", metavar="FILE")
    forecasts: File | None = setting(None, "Your expected returns, by date.", metavar="FILE")
    forecast_span: Literal["row", "year", "score"] | None = setting(
        None, "What a forecast covers: one row, a year, or no unit. Default: row."
    )
    characteristics: File | None = setting(
        None, "Numbers by asset, such as carbon, for limits on exposures.", metavar="FILE"
    )
    benchmark_weights: File | None = setting(
        None, "The benchmark's constituents and their weights.", metavar="FILE"
    )
    volumes: File | Annotated[list[File], Meta(min_length=1)] | None = setting(
        None, "Money traded in each row, or price histories. Repeatable.", metavar="FILE"
    )
    volume_scale: Annotated[float, Meta(gt=0, le=1e12)] | None = setting(
        None, "Money for one unit of the volumes: 1000 for thousands, 0.01 for pence."
    )
    state: str | None = setting(None, "Column that conditions the scenarios.", metavar="COLUMN")

    def __post_init__(self) -> None:
        if self.path and self.dataset:
            raise ValueError("path and dataset both name the data; keep one")


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class ReturnSettings:
    """The keys of `[backtest]` that every command takes."""

    returns: Literal["excess", "total"] = setting(
        "excess", "Work on returns over the risk-free rate, or not.", label="Returns optimised"
    )
    allow_frozen: bool = setting(False, "Keep assets whose price stands still.")


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class WindowSettings(ReturnSettings):
    """The keys of `[backtest]` that `frontier` and `solve` take too."""

    window_months: Months = setting(
        12, "Months of past returns to choose on.", label="Window", unit="month", common=True
    )
    window_periods: Periods | None = setting(
        None, "The window in rows instead.", label="Window", unit="period", replaces="window_months"
    )
    half_life_months: HalfLife | None = setting(
        None,
        "A scenario's probability halves with each such span of age.",
        label="Half-life of probabilities",
        unit="month",
    )
    max_missing: Count = setting(
        0,
        "Missing returns that an asset may have in a window, as on holidays.",
        label="Missing returns allowed in a window",
    )


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class TradeSettings(WindowSettings):
    """The keys of `[backtest]` that `solve` takes too."""

    rebalance_months: Months = setting(
        3, "Months between rebalances.", label="Rebalance every", unit="month"
    )
    rebalance_periods: Periods | None = setting(
        None,
        "That interval in rows instead.",
        label="Rebalance every",
        unit="period",
        replaces="rebalance_months",
    )
    trade_penalty_bps: Penalty = setting(
        0,
        "What the choice counts each unit traded to cost. It is not charged.",
        label="Penalty on trades, in the objective only",
        unit="bps",
    )
    cost_bps: Cost = setting(
        0,
        "Cost of each unit bought or sold.",
        label="Cost of each purchase and sale",
        unit="bps",
        common=True,
    )
    costs: File | None = setting(
        None, "Assets with a cost_bps of their own.", label="Costs by asset", metavar="FILE"
    )
    impact: Annotated[float, Meta(gt=0, le=100)] = setting(
        1, "Coefficient of the square-root law of market impact.", label="Coefficient of impact"
    )
    short_fee_bps: Fee = setting(
        0, "Yearly fee on the value sold short.", label="Yearly fee on short sales", unit="bps"
    )
    borrow_spread_bps: Fee = setting(
        0,
        "What borrowing costs a year, above the risk-free rate.",
        label="Yearly spread on borrowing",
        unit="bps",
    )
    when_unsolved: Literal["benchmark", "keep", "nearest"] = setting(
        "benchmark",
        "With no portfolio: the benchmark, the holdings or the nearest.",
        label="Held in a window with no portfolio",
    )


@dataclass(frozen=True, kw_only=True)
class BacktestSettings(TradeSettings):
    """The `[backtest]` table."""

    start: datetime.date | None = setting(
        None, "First day, month or year out of sample.", common=True
    )
    end: datetime.date | None = setting(None, "Last day, month or year out of sample.", common=True)
    phase: Annotated[int, Meta(ge=0)] = setting(
        0, "Move every rebalance this many months, or rows, later."
    )
    tranches: Annotated[int, Meta(ge=1)] = setting(
        1, "Sub-accounts that start equal and are renewed in turn. It must divide the interval."
    )
    expanding: bool = setting(
        False, "Keep the first window's start, so that windows grow.", label="Expanding window"
    )
    hold: Literal["drift", "fixed"] = setting(
        "drift",
        "Let weights drift, or restore them every period.",
        label="Weights between rebalances",
    )
    lag: Count = setting(0, "Periods between the window's end and the trade.", unit="period")
    capital: Annotated[float, Meta(gt=0, le=1e18)] | None = setting(
        None, "The fund's size in money, for market impact.", unit="money"
    )
    management_fee_bps: Fee = setting(
        0, "Yearly fee on each strategy's wealth.", label="Yearly management fee", unit="bps"
    )

    def __post_init__(self) -> None:
        if self.phase >= self.interval:
            raise ValueError(f"phase must be below the rebalancing interval, {self.interval}")
        if self.interval % self.tranches:
            key = "rebalance_periods" if self.rebalance_periods else "rebalance_months"
            multiple = math.ceil(self.interval / self.tranches) * self.tranches
            raise ValueError(
                f"{self.tranches} tranches cannot be renewed at even steps with {key} = "
                f"{self.interval}; choose a number that divides {self.interval}, or set {key} to "
                f"a multiple of {self.tranches}, such as {multiple}"
            )

    @property
    def interval(self) -> int:
        """The distance between rebalances, in rows or else in months."""
        return self.rebalance_periods or self.rebalance_months

    @property
    def stagger(self) -> int:
        """The distance from one tranche's rebalance to the next tranche's, in the same unit."""
        return self.interval // self.tranches


@dataclass(frozen=True)
class Bounds:
    """Limits on one asset's weight."""

    min: Floor | None = None
    max: Cap | None = None


@dataclass(frozen=True)
class Group:
    """Limits on the net weight of several assets: those listed, or its own in the groups file."""

    name: str
    assets: Annotated[list[str], Meta(min_length=1)] | None = None
    min: Floor | None = None
    max: Cap | None = None


@dataclass(frozen=True)
class Exposure:
    """Limits on the weighted sum of a characteristic, of betas or of a factor's loadings."""

    of: str
    min: Level | None = None
    max: Level | None = None
    relative: Literal["difference", "ratio"] | None = None

    def __post_init__(self) -> None:
        if self.min is None and self.max is None:
            raise ValueError(f'the exposure to "{self.of}" has no limit; give min or max')
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f'the exposure to "{self.of}" has its min above its max; swap them')

    @property
    def key(self) -> str:
        return f"exposure.{self.of}"

    @property
    def range_in_words(self) -> str:
        ends = (("at least", self.min), ("at most", self.max))
        limits = " and ".join(f"{end} {level:g}" for end, level in ends if level is not None)
        if self.relative == "difference":
            return f"less the benchmark's, {limits}"
        return f"{limits} times the benchmark's" if self.relative else limits


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class WeightLimits:
    """The keys of `[constraints]` that `frontier` takes too."""

    min_weight: Annotated[float, Meta(ge=-4, le=1)] | None = setting(
        None, "Floor on each eligible asset's weight. With max_short it may be negative.", unit="%"
    )
    max_weight: Cap | None = setting(
        None, "Cap on each asset's weight, such as 0.2.", unit="%", common=True
    )


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class PlainConstraints(WeightLimits):
    """The keys of `[constraints]` that are flags and keywords, but not those of `frontier`."""

    max_turnover: Turnover | None = setting(
        None, "Cap on purchases plus sales at a rebalance, such as 0.5.", unit="%"
    )
    max_short: Cap = setting(0, "Cap on the sum of short sales: 0.3 for 130/30.", unit="%")
    min_cash: Cash | None = setting(None, "Floor on cash. Below 0, it allows borrowing.", unit="%")
    max_cash: Cash | None = setting(None, "Cap on cash. Default: 0, or min_cash.", unit="%")
    max_tracking_error: Annotated[float, Meta(gt=0, lt=1)] | None = setting(
        None, "Cap on yearly tracking error in the window, such as 0.04.", unit="%"
    )
    max_holdings: Annotated[int, Meta(ge=1, le=100_000)] | None = setting(
        None, "Cap on the number of assets held, long or short."
    )
    min_position: Share = setting(0, "Least size of any position, long or short.", unit="%")
    restricted: File | None = setting(
        None, "Assets that may not be held, dated or not.", label="Restricted list", metavar="FILE"
    )
    groups: File | None = setting(None, "Each asset's group, such as its sector.", metavar="FILE")
    max_group: Cap | None = setting(None, "Cap on the net weight of each such group.", unit="%")
    max_active_weight: Share | None = setting(
        None, "How far each asset's weight may be from the benchmark's.", unit="%"
    )
    max_active_group: Share | None = setting(
        None, "How far each group's weight may be from the benchmark's.", unit="%"
    )
    group_benchmarks: Literal["equal", "columns"] | None = setting(
        None, "Each group must dominate its own equal mix, or the column of its name."
    )
    also_dominate: list[str] | str | None = setting(
        None, 'Further benchmarks to dominate: columns, or "equal".', metavar="A,B,..."
    )


@dataclass(frozen=True, kw_only=True)
class Constraints(PlainConstraints):
    """The `[constraints]` table: the mandate."""

    bounds: dict[str, Bounds] = field(default_factory=dict)
    group: list[Group] = field(default_factory=list)
    exposure: list[Exposure] | None = None

    @property
    def further_benchmarks(self) -> list[str]:
        """The names in `also_dominate`, each once."""
        names = self.also_dominate or []
        return [names] if isinstance(names, str) else list(dict.fromkeys(names))

    @property
    def further_key(self) -> str | None:
        """The first key that asks for dominance beyond that over the main benchmark."""
        keys = ("also_dominate", "group_benchmarks")
        return next((key for key in keys if getattr(self, key)), None)

    @property
    def uses_filed_groups(self) -> bool:
        """Whether any rule speaks of the groups in the file."""
        keys = ("max_group", "max_active_group", "group_benchmarks")
        is_set = any(getattr(self, key) is not None for key in keys)
        return is_set or any(not group.assets for group in self.group)

    @property
    def cash_range(self) -> tuple[float, float]:
        """The least and most cash. An end that is not given is as near 0 as the other allows."""
        low, high = self.min_cash, self.max_cash
        return (
            min(high or 0, 0) if low is None else low,
            max(low or 0, 0) if high is None else high,
        )


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class LinearSolver:
    """The key of `[solver]` that `compare` takes too."""

    linear: str = setting(
        "auto",
        "Pyomo's solver of linear and integer programmes, such as cbc, highs or gurobi.",
        label="Linear solver",
        flag="--linear-solver",
        metavar="NAME",
    )


@dataclass(frozen=True, kw_only=True, init=False, repr=False, eq=False)
class SolversAndTime(LinearSolver):
    """The keys of `[solver]` that `efficiency` takes too."""

    nonlinear: str = setting(
        "auto",
        "Pyomo's solver of other programmes, such as ipopt, pounce or scip.",
        label="Nonlinear solver",
        flag="--nonlinear-solver",
        metavar="NAME",
    )
    time_limit: Annotated[float, Meta(gt=0, le=1e6)] = setting(
        DEFAULT_TIME_LIMIT, "Seconds for each solve.", label="Time limit of a solve", unit="second"
    )


@dataclass(frozen=True, kw_only=True)
class SolverSettings(SolversAndTime):
    """The `[solver]` table."""

    engine: Engine = setting("cuts", "Fast cutting planes, or the published programmes.")

    def require(self, *, beyond_quadratic: bool = False) -> None:
        """Refuse a named solver that is missing, or cannot take its programmes."""
        if (self.linear, self.nonlinear) != ("auto", "auto"):
            from sdbt.models.backends.trial import require_solvers

            require_solvers(self.linear, self.nonlinear, beyond_quadratic)

    def in_use(self, *, beyond_quadratic: bool = False) -> AbstractContextManager[set[Call]]:
        """A block in which Pyomo calls these solvers. It yields the calls that are made."""
        self.require(beyond_quadratic=beyond_quadratic)
        return using(self.linear, self.nonlinear)


@dataclass(frozen=True)
class InferenceSettings:
    """The `[inference]` table."""

    seed: Annotated[int, Meta(ge=0)] = setting(
        0, "Of the bootstrap, and of drawn scenarios.", label="Bootstrap seed"
    )
    resamples: Annotated[int, Meta(ge=100, le=100_000)] = setting(
        2_000, "How often the bootstrap draws.", label="Bootstrap", unit="resample"
    )


@dataclass(frozen=True)
class RobustnessSettings:
    """The `[robustness]` table: the values to try."""

    window_months: Annotated[list[Months], Meta(min_length=1)] | None = None
    rebalance_months: Annotated[list[Months], Meta(min_length=1)] | None = None
    cost_bps: Annotated[list[Cost], Meta(min_length=1)] | None = None


@dataclass(frozen=True)
class Settings:
    """A whole config but its strategies."""

    title: str = "Stochastic-dominance backtest"
    data: DataSettings = field(default_factory=DataSettings)
    backtest: BacktestSettings = field(default_factory=BacktestSettings)
    constraints: Constraints = field(default_factory=Constraints)
    solver: SolverSettings = field(default_factory=SolverSettings)
    inference: InferenceSettings = field(default_factory=InferenceSettings)
    robustness: RobustnessSettings = field(default_factory=RobustnessSettings)


# Each setting's declaration, and the name of its table, by key.
_TABLES = {each.name: each.type for each in fields(Settings) if isinstance(each.type, type)}
DECLARED = {key: each for table in _TABLES.values() for key, each in settings_of(table).items()}
TABLE_OF = {key: name for name, table in _TABLES.items() for key in settings_of(table)}
FILE_KEYS = [key for key, each in DECLARED.items() if each.metavar == "FILE"]


class CompareKeys(SeriesSettings, ReturnSettings, LinearSolver):
    """The settings that `compare` takes as flags and keywords."""


class EfficiencyKeys(SeriesSettings, ReturnSettings, PlainConstraints, SolversAndTime):
    """The settings that `efficiency` takes as flags and keywords."""


class FrontierKeys(SeriesSettings, WindowSettings, WeightLimits, SolverSettings):
    """The settings that `frontier` takes as flags and keywords."""


class SolveKeys(DataSettings, TradeSettings, PlainConstraints, SolverSettings):
    """The settings that `solve` takes as flags and keywords."""


class BacktestKeys(DataSettings, BacktestSettings, PlainConstraints, SolverSettings):
    """The settings that `backtest` takes as flags and keywords."""
