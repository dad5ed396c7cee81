"""A whole config: reading it from TOML, and laying flags or keywords over it.

`Settings` has a field for each TOML table, and `TABLE_OF` gives each key's table. A SPEC is a
strategy as text, such as `ssd:objective=min_cvar`. A `place` says where a fault lies, for messages.
"""

import datetime
import logging
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec

from sdbt.config.convert import as_builtins, convert
from sdbt.config.named_file import named_files, with_path
from sdbt.config.plugins import load_plugin, plugin_names
from sdbt.config.schema import DECLARED, FILE_KEYS, TABLE_OF, Constraints, Settings
from sdbt.config.specs import parse_strategies
from sdbt.config.strategies import StrategySpec, WeightsFile
from sdbt.data.calendar import parse_day
from sdbt.data.formats.decode import read_text
from sdbt.data.limits import check_config_depth, check_config_size
from sdbt.errors import InputError
from sdbt.files import CONFIGS
from sdbt.kinds import built_in
from sdbt.strategies.base import Free

# Pairs of keys for one thing, as window_periods replaces window_months.
_REPLACES = {key: each.replaces for key, each in DECLARED.items() if each.replaces}
_log = logging.getLogger("sdbt")


@dataclass(frozen=True)
class Config:
    """A study's settings and named strategies, and what Python passed in place of files."""

    settings: Settings
    strategies: dict[str, StrategySpec]
    source: str  # how messages refer to it
    with_robustness: bool = False
    frames: Mapping[str, Any] = field(default_factory=dict)  # DataFrames in place of files, by key
    code: Mapping[str, Any] = field(default_factory=dict)  # functions and estimators, by strategy
    plugins: tuple[str, ...] = ()  # those that were loaded

    def has(self, key: str) -> bool:
        """Whether the setting of that key is given, as a value or as a DataFrame."""
        return key in self.frames or bool(self.value(key))

    def value(self, key: str) -> Any:
        return getattr(getattr(self.settings, TABLE_OF[key]), key)

    def for_strategy(self, name: str) -> "Config":
        """The config of that strategy alone, with its own settings in place of the study's."""
        spec = self.strategies[name]
        own = spec.overrides.constraints or {}
        frames = {key: frame for key, frame in self.frames.items() if key not in own}
        settings = spec.overrides.over(self.settings)
        return replace(self, settings=settings, strategies={name: spec}, frames=frames)

    @property
    def mandates(self) -> list[Constraints]:
        """The study's constraints, and then each strategy's."""
        own = (spec.overrides.over(self.settings) for spec in self.strategies.values())
        return [settings.constraints for settings in (self.settings, *own)]

    @property
    def limited_exposures(self) -> list[str]:
        """The characteristics, betas and factors that any strategy's mandate limits."""
        return [bound.of for rules in self.mandates for bound in rules.exposure or ()]

    def require_coherent(self) -> None:
        """Refuses a setting or strategy that lacks another. Flags may supply it, so call last."""
        if fault := self._idle_setting() or self._idle_fee():
            raise InputError(fault)
        for name, spec in self.strategies.items():
            own = self.for_strategy(name)
            if fault := own._idle_setting() or own._further_fault(spec) or own._fault_of(spec):
                raise InputError(f'strategy "{name}": {fault}')

    def _idle_setting(self) -> str | None:
        """Why a setting could have no effect, with the remedy."""
        rules = self.settings.constraints
        if not self.has("groups"):
            remedy = 'Name a file of "asset" and "group" with groups in [constraints]'
            if rules.max_group is not None:
                return f"max_group has no groups to cap. {remedy}."
            if empty := [group.name for group in rules.group if not group.assets]:
                return f'group "{empty[0]}" has no assets. {remedy}, or list them with assets.'
        if self.has("forecast_span") and not self.has("forecasts"):
            return "forecast_span has no forecasts. Name their file with forecasts in [data]."
        return None

    def _idle_fee(self) -> str | None:
        """The fees are the study's, and one strategy that could pay them is enough."""
        backtest = self.settings.backtest
        if backtest.short_fee_bps and not any(rules.max_short for rules in self.mandates):
            return "short_fee_bps has no short sales to charge. Set max_short, or remove the fee."
        if backtest.borrow_spread_bps and all(rules.cash_range[0] >= 0 for rules in self.mandates):
            return "borrow_spread_bps has no loan to charge. Set min_cash below 0, or remove it."
        return None

    def _further_fault(self, spec: StrategySpec) -> str | None:
        """Why a strategy cannot meet its criterion against further benchmarks."""
        rules = self.settings.constraints
        if not (spec.is_optimised and (key := rules.further_key)):
            return None
        if spec.needs_linear_limits or isinstance(spec.strategy, Free):
            return (
                f"{key} needs a convex criterion, and this {spec.strategy.kind} is none. "
                "Remove that key, or use a criterion such as ssd or tsd."
            )
        if rules.group_benchmarks and not self.has("groups"):
            return "group_benchmarks has no groups. Name their file with groups in [constraints]."
        if rules.group_benchmarks and rules.max_short:
            return (
                "group_benchmarks takes each group for a portfolio of its own, which with "
                "max_short may have no net weight. Remove one of the two."
            )
        return None

    def _fault_of(self, spec: StrategySpec) -> str | None:
        curved = [key for key, limit in built_in("limit").items() if not limit.is_linear]
        nonlinear = [key for key in (*curved, "max_holdings", "min_position") if self.has(key)]
        if spec.needs_linear_limits and nonlinear:
            search = spec.strategy.kind if spec.strategy.is_users else "a first-order search"
            return (
                f"{search} cannot keep to {nonlinear[0]}. Remove that limit, "
                "or use a criterion such as ssd or tsd."
            )
        if spec.objective.uses_forecast and not self.has("forecasts"):
            return "it has no forecasts to maximise. Name their file with forecasts in [data]."
        if spec.uses_views and not self.has("forecasts"):
            return "it has no views. Name a file of expected returns with forecasts in [data]."
        if spec.uses_views and self.value("forecast_span") == "score":
            return (
                "scores have no unit, so scenarios cannot be moved to them. Forecast returns, "
                "or use objective=forecast in place of scenarios=views."
            )
        is_scored = spec.objective.uses_forecast and self.value("forecast_span") == "score"
        if is_scored and self.settings.backtest.trade_penalty_bps:
            return (
                "scores have no unit, so trade_penalty_bps cannot be weighed against them. "
                "Use max_turnover instead, or forecast returns."
            )
        if spec.scenarios.bandwidth and not self.has("state"):
            return "bandwidth needs a state to compare. Name its column with state in [data]."
        weighing = {
            "probabilities": self.settings.data.probabilities,
            "half_life_months": self.settings.backtest.half_life_months,
            "implied": spec.scenarios.implied,
            "bandwidth": spec.scenarios.bandwidth,
        }
        cause = next((key for key, value in weighing.items() if value), None)
        if cause and spec.objective.needs_equal_probabilities:
            return (
                f"the objective {spec.objective.kind} needs equal probabilities, and {cause} "
                "makes them unequal. Remove that, or use scaled_tails."
            )
        return None


def load_config(
    source: str | Path | Mapping[str, Any] | None = None,
    plugins: Any = None,
    announce: Callable[[str], None] = _log.warning,
) -> Config:
    """Reads a TOML file or a mapping. One that names no strategy gets the default study's.

    It runs the config's plug-ins, and then these `plugins`, announcing each before it does.
    """
    if isinstance(source, str):
        source = Path(source)
    if isinstance(source, Path):
        place, tables = source.name, _read_toml(source)
    else:
        place = "the config"
        tables = as_builtins(source or {})
    if "strategies" in tables:
        raise InputError(f'{place}: unknown key "strategies". Start each with [[strategy]].')
    entries = tables.pop("strategy", None) or _read_toml(CONFIGS / "default.toml")["strategy"]
    folder = source.parent if isinstance(source, Path) else Path()
    names = plugin_names(tables.pop("plugins", ()), place, folder)
    names = list(dict.fromkeys(names + plugin_names(plugins or (), "the options")))
    _complete_dates(tables.get("backtest"), place)
    settings = _checked(tables, place)
    _require_one_of_each_pair(tables.get("backtest", {}), place)
    for name in names:
        announce(f"Loading the plug-in {name}")
        load_plugin(name)
    strategies = parse_strategies(entries if isinstance(entries, list) else [entries], place)
    config = Config(settings, strategies, place, "robustness" in tables, plugins=tuple(names))
    if not isinstance(source, Path):
        return config
    return with_files(config, lambda path: str(folder / Path(path).expanduser()))


def override(config: Config, strategies: Sequence[str] = (), **settings: Any) -> Config:
    """`config` with those `settings`, by key, that are not None, and with these SPECs if any."""
    given = {key: value for key, value in as_builtins(settings).items() if value is not None}
    _complete_dates(given, "the options")
    _require_one_of_each_pair(given, "the options")
    merged = {TABLE_OF[key]: _table_of(config.settings, TABLE_OF[key]) for key in given}
    for key, replaced in _REPLACES.items():
        if replaced in given:
            merged[TABLE_OF[key]][key] = None
        elif key in given:
            merged[TABLE_OF[key]][replaced] = DECLARED[replaced].default
    for key, value in given.items():
        merged[TABLE_OF[key]][key] = value
    checked = _checked(merged, "the options")
    config = replace(
        config,
        settings=replace(config.settings, **{name: getattr(checked, name) for name in merged}),
        strategies=parse_strategies(strategies, config.source) or config.strategies,
    )
    config.require_coherent()
    return config


def _table_of(settings: Settings, name: str) -> dict[str, Any]:
    """One table as a config would have it, without the keys that are unset."""
    table = msgspec.to_builtins(getattr(settings, name), builtin_types=[datetime.date])
    return {key: value for key, value in table.items() if value is not None}


def with_files(config: Config, renamed: Callable[[str], str]) -> Config:
    """`config` with each path that it names put through `renamed`."""
    settings, strategies = config.settings, dict(config.strategies)
    for key in FILE_KEYS:
        if value := getattr(table := getattr(settings, TABLE_OF[key]), key):
            new = with_path(value, renamed)
            settings = replace(settings, **{TABLE_OF[key]: replace(table, **{key: new})})
    for name, spec in strategies.items():
        if isinstance(spec.strategy, WeightsFile):
            file = with_path(spec.strategy.file, renamed)
            spec = replace(spec, strategy=WeightsFile(file))
        if own := spec.overrides.constraints:
            own = own | {key: with_path(own[key], renamed) for key in filter(own.get, FILE_KEYS)}
            spec = replace(spec, overrides=replace(spec.overrides, constraints=own))
        strategies[name] = spec
    return replace(config, settings=settings, strategies=strategies)


def _checked(tables: Mapping[str, Any], place: str) -> Settings:
    settings = convert(tables, Settings, place)
    for key in (key for key in FILE_KEYS if TABLE_OF[key] in tables):
        named_files(getattr(getattr(settings, TABLE_OF[key]), key), f"{place}: {key}")
    return settings


def _require_one_of_each_pair(given: Mapping[str, Any], place: str) -> None:
    for key, replaced in _REPLACES.items():
        if given.get(key) and given.get(replaced):
            raise InputError(f"{place}: both {replaced} and {key} are set. Keep one.")


def _complete_dates(backtest: Any, place: str) -> None:
    """Turns a year or a month, as `start` or `end`, into its first or last day."""
    for key in ("start", "end"):
        if isinstance(backtest, dict) and backtest.get(key) is not None:
            try:
                backtest[key] = parse_day(backtest[key], last=key == "end")
            except InputError as error:
                raise InputError(f"{place}: {key}: {error}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    if not path.exists() and (CONFIGS / path.name).with_suffix(".toml").exists():
        raise InputError(f"{path}: no such file. For the shipped one, run: sdbt init {path.stem}")
    if path.is_file():
        check_config_size(path.name, path.stat().st_size)
    text = read_text(path)
    check_config_depth(text, path.name)
    try:
        return tomllib.loads(text)
    except ValueError as error:  # a fault of syntax, or a number of thousands of digits
        advice = "Correct that line"
        if "\\" in text:
            advice += "; write a Windows path with / or in 'single quotes'"
        elif set(text) & set("\u201c\u201d\u2018\u2019"):
            advice += '; quotes must be straight, as in "Mkt"'
        elif "\u00a0" in text:
            advice += "; the file has no-break spaces, which must be plain ones"
        raise InputError(f"{path.name}: not valid TOML: {error}. {advice}.") from None
