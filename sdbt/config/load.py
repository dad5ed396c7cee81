"""Reading a config, and laying flags or arguments over it."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sdbt.config.config import Config
from sdbt.config.convert import as_builtins, convert
from sdbt.config.own import Weights
from sdbt.config.schema import FILE_KEYS, Settings
from sdbt.config.strategies import parse_strategies
from sdbt.data.calendar import parse_day
from sdbt.data.formats.decode import read_text
from sdbt.data.formats.toml_depth import check_depth
from sdbt.data.limits import check_config_size
from sdbt.errors import InputError
from sdbt.shipped_files import CONFIGS


def load_config(source: str | Path | Mapping[str, Any] | None = None) -> Config:
    """From a TOML file or a mapping of the same shape. Without strategies, the default study's."""
    if isinstance(source, str):
        source = Path(source)
    if isinstance(source, Path):
        place, tables = source.name, _read_toml(source)
    else:
        place, tables = "the config", as_builtins(source or {})
    if "strategies" in tables:
        raise InputError(f'{place}: unknown key "strategies". Start each with [[strategy]].')
    entries = tables.pop("strategy", None) or _read_toml(CONFIGS / "default.toml")["strategy"]
    _complete_dates(tables.get("backtest"), place)
    settings = convert(tables, Settings, place)
    _require_one_unit(tables.get("backtest", {}), place)
    strategies = parse_strategies(entries if isinstance(entries, list) else [entries], place)
    config = Config(settings, strategies, place, with_robustness="robustness" in tables)
    if not isinstance(source, Path):
        return config
    folder = source.parent
    return with_files(config, lambda path: str(folder / Path(path).expanduser()))


def override(
    config: Config, strategies: Sequence[str] = (), **tables: Mapping[str, Any] | None
) -> Config:
    """`config` with the keys of `tables` that are not None, and with these SPECs if any."""
    merged = asdict(config.settings)
    for name, table in tables.items():
        given = {key: value for key, value in as_builtins(table or {}).items() if value is not None}
        if name == "data" and "path" in given:
            given["dataset"] = None
        merged[name] |= given
    config = replace(
        config,
        settings=convert(merged, Settings, "the options"),
        strategies=parse_strategies(strategies, config.source) or config.strategies,
    )
    config.require_coherent()
    return config


def with_files(config: Config, renamed: Callable[[str], str]) -> Config:
    settings, strategies = config.settings, dict(config.strategies)
    for name, keys in FILE_KEYS.items():
        table = getattr(settings, name)
        files = {key: renamed(path) for key in keys if (path := getattr(table, key))}
        settings = replace(settings, **{name: replace(table, **files)})
    for name, plan in strategies.items():
        if isinstance(plan.strategy, Weights):
            strategies[name] = replace(plan, strategy=Weights(renamed(plan.strategy.file)))
    return replace(config, settings=settings, strategies=strategies)


def _require_one_unit(backtest: Mapping[str, Any], place: str) -> None:
    for span in ("window", "rebalance"):
        if backtest.get(f"{span}_periods") and f"{span}_months" in backtest:
            raise InputError(
                f"{place}: backtest has both {span}_months and {span}_periods. Keep one."
            )


def _complete_dates(backtest: Any, place: str) -> None:
    """A year or a month is welcome here, as it is on the command line."""
    for key in ("start", "end"):
        if isinstance(backtest, dict) and backtest.get(key) is not None:
            try:
                backtest[key] = parse_day(backtest[key], last=key == "end")
            except InputError as error:
                raise InputError(f"{place}: backtest.{key}: {error}") from None


def _read_toml(path: Path) -> dict[str, Any]:
    if not path.exists() and (CONFIGS / path.name).with_suffix(".toml").exists():
        raise InputError(f"{path}: no such file. For the shipped one, run: sdbt init {path.stem}")
    if path.is_file():
        check_config_size(path.name, path.stat().st_size)
    text = read_text(path)
    check_depth(text, path.name)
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
