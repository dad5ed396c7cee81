"""The content of `run.json`."""

import platform
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import msgspec

from sdbt.market.notices import patchy_assets, uneven_rows
from sdbt.strategies.base import Criterion, Strategy
from sdbt.version import __version__
from sdbt.walkforward.study import Study

FORMAT_VERSION = 1
_PACKAGES = ("numpy", "scipy", "pandas", "highspy", "daqp", "pyomo", "casadi")


def describe_run(study: Study, provenance: tuple[str, ...]) -> dict[str, Any]:
    market = study.market
    config = msgspec.to_builtins(asdict(study.portable_settings))
    out_of_sample = market.calendar[study.schedule.out_of_sample]
    windows = [rebalance.window for rebalance in study.schedule.rebalances]
    used = slice(windows[0].start, study.schedule.out_of_sample.stop)
    config["data"] |= {"assets": list(market.asset_names), "risk_free": market.risk_free_name}
    config["backtest"]["start"] = config["backtest"]["start"] or str(out_of_sample[0])
    config["backtest"]["end"] = config["backtest"]["end"] or str(out_of_sample[-1])
    config["strategy"] = [
        {"name": name, "kind": strategy.kind, **asdict(strategy)}
        for name, strategy in zip(study.names, study.strategies, strict=True)
    ]
    return {
        "generator": "sdbt",
        "format_version": FORMAT_VERSION,
        "complete": False,
        "config": config,
        "strategies": dict(zip(study.names, map(_traits, study.strategies), strict=True)),
        "data": {
            "source": market.source,
            "hash": study.data_hash,
            "frequency": market.frequency,
            "benchmark": market.benchmark_name,
            "provenance": list(provenance),
            "caveats": uneven_rows(market, used) + patchy_assets(market, windows),
        },
        "whole_years": list(study.schedule.whole_years),
        "cross_check": [],
        "versions": {"sdbt": __version__, "python": platform.python_version()}
        | {package: version(package) for package in _PACKAGES},
    }


def _traits(strategy: Strategy) -> dict[str, Any]:
    """What a report needs to know about a strategy, so that it need know no kind."""
    if not isinstance(strategy, Criterion):
        return {"optimised": False, "relaxes": None, "allowance": None}
    allowance = strategy.allowance and strategy.allowance._asdict()
    return {"optimised": True, "relaxes": strategy.relaxes, "allowance": allowance}
