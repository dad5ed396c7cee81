"""A run's manifest: its settings, data and software, as `run.json` records them."""

from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import Any, get_args, get_origin, get_type_hints

import msgspec
from msgspec import Struct

from sdbt.config.schema import Constraints, Settings
from sdbt.data.panel import FROM_PRICES, FROM_RETURNS


class StoredAllowance(Struct, frozen=True):
    """The non-dominance that a strategy may have: at most `epsilon`, measured at this `power`."""

    epsilon: int | float
    power: int | float


class StrategyTraits(Struct, frozen=True, kw_only=True):
    """What a report needs to know about a strategy, whatever its kind. It needs no class."""

    plain_name: str
    stem: str | None  # such as "SND", if the description is true of all that it names by default
    description: str  # the rest of a sentence that begins with its name
    caveat: str = ""
    optimised: bool
    chooses: bool = False  # among the other strategies
    picks: int | None = None  # the number of assets that a rule of thumb takes
    options: list[str] = []  # the keys of its table that belong to its criterion
    relaxes: str | None = None  # the stricter kind that it relaxes, such as "ssd"
    baseline_for: str | None = None  # its kind, if that is sdbt's own and has no option set
    epsilon: int | float | None = None  # of a criterion of sdbt's own
    allowance: StoredAllowance | None = None  # at second order
    first_order_allowance: StoredAllowance | None = None
    shares_users_cuts: bool = False  # between the engines, so a cross-check cannot test them
    pyomo_only: bool = False  # and so it has no cross-check
    generated_scenarios: bool = False


class DataDescription(Struct, frozen=True):
    """Where a run's returns came from, and what kind of series they are."""

    source: str
    hash: str  # SHA-256 of the series used
    dated: bool
    membership: bool  # whether a membership list limited the universe
    frequency: str | None
    benchmark: str
    provenance: list[str]
    caveats: list[str]
    plans: dict[str, list[dict[str, Any]]] = {}  # each file's table of choices, by its config key

    @property
    def frequency_in_words(self) -> str:
        return self.frequency or ("irregular" if self.dated else "undated")

    @property
    def may_be_survivors(self) -> bool:
        """Whether the user picked the assets, with no record of which were on offer when."""
        is_users_data = any(
            line.startswith((FROM_PRICES, FROM_RETURNS)) for line in self.provenance
        )
        return is_users_data and not self.membership


class RobustnessSpan(Struct, frozen=True):
    """The first and last period of a robustness study: ISO dates, or else row numbers."""

    start: str | int
    end: str | int

    @property
    def years(self) -> tuple[int, int]:
        """The first and last calendar year, in a dated run."""
        return int(str(self.start)[:4]), int(str(self.end)[:4])


class CrossCheckRecord(Struct, frozen=True):
    """The outcome of repeating one solve on the other engine."""

    date: str | int
    strategy: str
    statuses: tuple[str, str]
    difference: float | None  # of the two optima, in benchmark standard deviations
    agrees: bool
    solvers: dict[str, str] = {}  # of the other engine, with their versions


class Manifest(Struct, frozen=True, kw_only=True, dict=True):
    """The fields of `run.json`, in its order. Read `config` through `settings`."""

    generator: str = "sdbt"
    format_version: int
    complete: bool = False
    config: dict[str, Any]
    strategies: dict[str, StrategyTraits]
    data: DataDescription
    whole_years: list[int]  # the calendar years that lie wholly out of sample
    opening_hole_days: int = 0  # of a long hole before the first row, which its return spans
    robustness: RobustnessSpan | None = None
    cross_check: list[CrossCheckRecord] = []
    versions: dict[str, str]
    solvers: dict[str, str] = {}  # each that was called, with its version
    largest_difference: float | None = None  # in `cross_check`

    @cached_property
    def settings(self) -> Settings:
        """The study's settings as it ran. A stored run need not pass today's validation."""
        settings: Settings = _unvalidated(Settings, self.config)
        return settings

    @property
    def optimised_returns(self) -> str:
        """Excess or total. With no risk-free rate they are total, whatever the setting says."""
        return self.settings.backtest.returns if self.settings.data.risk_free else "total"

    @property
    def strategy_tables(self) -> list[dict[str, Any]]:
        """The config's `[[strategy]]` tables: each has `name`, `kind` and that kind's options."""
        return list(self.config["strategy"])

    def strategy_table(self, name: str) -> dict[str, Any]:
        return next(entry for entry in self.strategy_tables if entry["name"] == name)

    @property
    def mandates(self) -> dict[str, Constraints]:
        """Each strategy's constraints: the study's, with its own in their place."""
        found = {}
        for entry in self.strategy_tables:
            caps = {key: entry[key] for key in ("max_weight", "max_turnover") if key in entry}
            table = self.config["constraints"] | caps | entry.get("constraints", {})
            in_force = {key: value for key, value in table.items() if value is not False}
            found[entry["name"]] = _unvalidated(Constraints, in_force)
        return found

    @property
    def turnover_caps(self) -> dict[str, float | None]:
        """Each strategy's `max_turnover`: its own, or else the study's."""
        return {name: rules.max_turnover for name, rules in self.mandates.items()}


def _unvalidated(kind: Any, stored: Any) -> Any:
    """A JSON value as the type `kind`, ignoring its limits and any `__post_init__`."""
    if isinstance(kind, type) and is_dataclass(kind):
        instance, hints = object.__new__(kind), get_type_hints(kind)
        for field in fields(kind):
            if field.name in stored:
                value = _unvalidated(hints[field.name], stored[field.name])
            elif callable(field.default_factory):
                value = field.default_factory()
            else:
                value = field.default
            object.__setattr__(instance, field.name, value)
        return instance
    if get_origin(kind) is list:
        return [_unvalidated(get_args(kind)[0], item) for item in stored]
    if get_origin(kind) is dict:
        return {key: _unvalidated(get_args(kind)[1], item) for key, item in stored.items()}
    with suppress(msgspec.ValidationError):
        return msgspec.convert(stored, kind)
    return stored
