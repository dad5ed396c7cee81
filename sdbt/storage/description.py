"""Describing a new run for its `run.json`."""

import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

import msgspec

from sdbt.config import wording
from sdbt.config.config import with_files
from sdbt.config.strategies import Own, StrategySpec
from sdbt.data.calendar import hole_days
from sdbt.market.notices import long_gaps, patchy_assets, stale_rows, uneven_rows
from sdbt.strategies.base import TunedCriterion
from sdbt.strategies.rules import Top
from sdbt.version import __version__
from sdbt.walkforward.manifest import (
    DataDescription,
    Manifest,
    RobustnessSpan,
    StoredAllowance,
    StrategyTraits,
)
from sdbt.walkforward.prepare import PreparedBacktest
from sdbt.walkforward.scheduled_strategy import windows_of
from sdbt.walkforward.study import Study

FORMAT_VERSION = 4
_PACKAGES = ("numpy", "scipy", "pandas", "highspy", "daqp", "pyomo", "pounce-solver")
_FORMER_PACKAGES = ("cyipopt-wheels", "casadi")  # fields that readers of earlier runs may count on


def describe_run(prepared: PreparedBacktest) -> Manifest:
    """The manifest of a backtest that is about to run."""
    study = prepared.study
    market = study.market
    # Runs get passed around, so they name their files without the owner's folders.
    portable = with_files(prepared.config, lambda path: Path(path).name or ".")
    config = msgspec.to_builtins(asdict(portable.settings))
    config["data"] |= {"assets": list(market.asset_names), "risk_free": market.risk_free_name}
    if market.dates is not None:
        first, last = map(str, market.dates[study.schedule.out_of_sample][[0, -1]])
        if not study.settings.backtest.phase:  # a phase is an offset from the given start
            config["backtest"]["start"] = config["backtest"]["start"] or first
        config["backtest"]["end"] = config["backtest"]["end"] or last
    if study.grid is None:  # even an empty [robustness] table would ask for that study
        del config["robustness"]
    if portable.plugins:
        config["plugins"] = [Path(name).name for name in portable.plugins]
    specs = portable.strategies
    config["strategy"] = [{"name": name} | spec.table for name, spec in specs.items()]
    return Manifest(
        format_version=FORMAT_VERSION,
        config=config,
        strategies={name: strategy_traits(name, spec) for name, spec in specs.items()},
        data=DataDescription(
            source=market.source,
            hash=study.data_hash,
            dated=market.dates is not None,
            membership=market.members is not None,
            frequency=market.frequency,
            benchmark=market.benchmark_name,
            provenance=list(prepared.provenance),
            caveats=[*prepared.warnings, *_caveats(study)],
            plans=prepared.plans,
        ),
        whole_years=list(study.schedule.whole_years),
        opening_hole_days=_opening_hole_days(study),
        robustness=_robustness(study),
        versions=_versions(),
    )


def _opening_hole_days(study: Study) -> int:
    dates = study.market.dates
    return 0 if dates is None else int(hole_days(dates)[study.schedule.out_of_sample.start])


def _versions() -> dict[str, str]:
    return (
        {"sdbt": __version__, "python": platform.python_version()}
        | {package: version(package) for package in _PACKAGES}
        | dict.fromkeys(_FORMER_PACKAGES, "not used")
    )


def _caveats(study: Study) -> list[str]:
    market = study.market
    windows = windows_of(strategies[0] for strategies in study.tranches)
    first = min(strategy.schedule.rebalances[0].window.start for strategy in study.reported)
    return [
        *uneven_rows(market, slice(first, study.schedule.out_of_sample.stop)),
        *patchy_assets(market, [window_rows.rows for window_rows in windows]),
        *long_gaps(market, study.schedule.out_of_sample),
        *stale_rows(market, windows),
    ]


def _robustness(study: Study) -> RobustnessSpan | None:
    if study.grid is None:
        return None
    ends = study.market.labels(study.grid.rows)[[0, -1]].tolist()
    return RobustnessSpan(*msgspec.to_builtins(ends))


def strategy_traits(name: str, spec: StrategySpec) -> StrategyTraits:
    """What a report needs to know of a strategy, so that it can be written without its code."""
    strategy = spec.strategy
    traits = StrategyTraits(
        plain_name=wording.plain_name(name, spec),
        stem=wording.stem(spec) if wording.is_typical(spec) else None,
        description=wording.description(spec),
        caveat=strategy.caveat if isinstance(strategy, Own) else "",
        optimised=spec.is_optimised,
        chooses=spec.is_chooser,
        picks=strategy.n if isinstance(strategy, Top) else None,
    )
    if not isinstance(strategy, TunedCriterion):
        return traits
    options = spec.options(strategy)
    second, first = strategy.allowance, strategy.first_order_allowance
    return msgspec.structs.replace(
        traits,
        options=list(options),
        relaxes=strategy.relaxes,
        baseline_for=None if strategy.is_users or any(options.values()) else strategy.kind,
        epsilon=getattr(strategy, "epsilon", None),  # a user's options are not on its wrapper
        allowance=StoredAllowance(*second) if second else None,
        first_order_allowance=StoredAllowance(*first) if first else None,
        shares_users_cuts=spec.shares_users_cuts,
        pyomo_only=not spec.has_both_engines,
        generated_scenarios=spec.generator is not None,
    )
