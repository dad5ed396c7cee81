"""sdbt's strategies as a skfolio estimator. It needs the extra `skfolio`."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.config import Config, override
from sdbt.config.convert import convert
from sdbt.config.named_file import IN_PYTHON
from sdbt.config.schema import DECLARED, BacktestSettings, DataSettings, Settings
from sdbt.config.specs import parse_strategies, require_instance
from sdbt.config.strategies import StrategySpec, given
from sdbt.errors import InputError, SdbtError
from sdbt.extend import Criterion
from sdbt.kinds import Part
from sdbt.market.bare import bare_panel, key_needing_dates
from sdbt.market.clock import WindowRows
from sdbt.market.constituent_files import outsiders, with_constituents
from sdbt.market.loading import with_groups, with_restrictions
from sdbt.market.market import Market
from sdbt.market.notices import frozen_prices
from sdbt.market.roles import EQUAL_WEIGHTS, market_of
from sdbt.market.single_window import window_of
from sdbt.solvers import DEFAULT_TIME_LIMIT, Engine
from sdbt.solvers.outcome import Status
from sdbt.spelling import Keywords, asked_by

try:
    from skfolio.optimization import BaseOptimization
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ImportError(
        "sdbt.estimator needs skfolio. Install sdbt with its extra: pip install 'sdbt[skfolio]', "
        "or in a clone: pip install '.[skfolio]'"
    ) from error

__all__ = ["Dominance"]

_SUPPORTED_OPTIONS = ("max_weight", "half_life_months", "shrink", "assets")


class Dominance(BaseOptimization):
    """The best portfolio of `X` that dominates the benchmark `y`, or else equal weights on `X`.

    `strategy` is a SPEC or a Criterion, and every row of `X` is a scenario. `fit` raises
    `SdbtError` if it finds no portfolio. `groups` maps columns to groups, and `restricted` lists
    columns. The last four arguments are skfolio's own, and the others are as in a config.
    """

    status_: Status | None

    def __init__(
        self,
        strategy: str | Criterion = "ssd",
        *,
        max_weight: float | None = None,
        min_weight: float | None = None,
        max_short: float = 0.0,
        min_cash: float | None = None,
        max_cash: float | None = None,
        max_tracking_error: float | None = None,
        max_holdings: int | None = None,
        min_position: float = 0.0,
        groups: Mapping[Any, str] | pd.Series | None = None,
        max_group: float | None = None,
        restricted: Sequence[Any] | None = None,
        max_active_weight: float | None = None,
        max_active_group: float | None = None,
        exposure: list[dict[str, Any]] | None = None,
        characteristics: pd.DataFrame | None = None,
        benchmark_weights: pd.DataFrame | None = None,
        short_fee_bps: float = 0.0,
        borrow_spread_bps: float = 0.0,
        engine: Engine = "cuts",
        time_limit: float = DEFAULT_TIME_LIMIT,
        linear: str = "auto",
        nonlinear: str = "auto",
        allow_frozen: bool = False,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(
            portfolio_params=portfolio_params,
            fallback=fallback,
            previous_weights=previous_weights,
            raise_on_failure=raise_on_failure,
        )
        self.strategy = strategy
        self.max_weight = max_weight
        self.min_weight = min_weight
        self.max_short = max_short
        self.min_cash = min_cash
        self.max_cash = max_cash
        self.max_tracking_error = max_tracking_error
        self.max_holdings = max_holdings
        self.min_position = min_position
        self.groups = groups
        self.max_group = max_group
        self.restricted = restricted
        self.max_active_weight = max_active_weight
        self.max_active_group = max_active_group
        self.exposure = exposure
        self.characteristics = characteristics
        self.benchmark_weights = benchmark_weights
        self.short_fee_bps = short_fee_bps
        self.borrow_spread_bps = borrow_spread_bps
        self.engine = engine
        self.time_limit = time_limit
        self.linear = linear
        self.nonlinear = nonlinear
        self.allow_frozen = allow_frozen

    @asked_by(Keywords())
    def fit(self, X: Any, y: Any = None) -> Self:
        """Sets `weights_` and `status_`. An asset with a missing return gets no weight."""
        self.status_ = None
        name, spec = _parsed(self.strategy)
        keys = {key: value for key, value in self.get_params(deep=False).items() if key in DECLARED}
        frames = {}
        if self.groups is not None:
            frames["groups"], keys["groups"] = _listed(self.groups), IN_PYTHON
        if (barred := keys.pop("restricted")) is not None and len(barred):
            frames["restricted"], keys["restricted"] = _barred(barred), IN_PYTHON
        for key in ("characteristics", "benchmark_weights"):
            if isinstance(keys[key], pd.DataFrame):
                frames[key], keys[key] = keys[key], IN_PYTHON
        rules = convert({"constraints": {"exposure": self.exposure}}, Settings, "Dominance")
        config = override(Config(rules, {name: spec}, "Dominance", frames=frames), **keys)
        settings = spec.overrides.over(config.settings)
        assets = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan")
        dated_by = key_needing_dates(replace(config, settings=settings))
        market = _market(assets, X, y, settings.backtest, dated_by)
        mix = {} if y is None else {market.benchmark_name: 1.0}
        market = with_constituents(config, market, mix, pd.DataFrame(), [])
        market, warnings = with_groups(config, market, market.asset_names, [])
        market, unmatched = with_restrictions(config, market, market.asset_names, [])
        warnings += unmatched
        whole = WindowRows(0, len(assets), None)
        market.require_scenarios(whole.rows, "the window", "Add rows.")
        for notice in (*warnings, *outsiders(market), *frozen_prices(market, [whole.rows])):
            logging.getLogger("sdbt").warning(notice)
        window = window_of(market, whole, settings, spec=spec).window
        with settings.solver.in_use(beyond_quadratic=spec.is_beyond_quadratic(settings)):
            answer = spec.solve(window.problem, settings.solver.engine, settings.solver.time_limit)
        self.status_ = answer.status
        if answer.weights is None:
            reason = "; ".join(filter(None, [answer.status, answer.note]))
            raise SdbtError(
                f'"{name}" found no portfolio ({reason}). To go on past such windows, set fallback.'
            )
        self.weights_ = np.zeros(assets.shape[1])
        self.weights_[window.eligible] = answer.weights
        return self


def _parsed(strategy: str | Criterion) -> tuple[str, StrategySpec]:
    require_instance(strategy)
    if not isinstance(strategy, str | Part):
        raise InputError(
            'strategy must be one SPEC, such as "ssd", or a Criterion, '
            f"not {type(strategy).__name__}."
        )
    ((name, spec),) = parse_strategies([strategy], "Dominance").items()
    options = given(spec.overrides) | given(spec.scenarios)
    beyond = [key for key in options if key not in _SUPPORTED_OPTIONS]
    uses = {
        "this kind": spec.is_own,
        "a forecast": spec.objective.uses_forecast,
        "scenarios=views": spec.uses_views,
        "uses_holdings": spec.uses_holdings,
    }
    beyond += [what for what, is_used in uses.items() if is_used]
    if beyond:
        raise InputError(
            f'strategy "{name}": an estimator solves all of X and sees nothing but X and y, '
            f"so {beyond[0]} does not apply. Remove it, or use sdbt.backtest."
        )
    return name, spec


def _listed(groups: Any) -> pd.DataFrame:
    if not isinstance(groups, Mapping | pd.Series):
        raise InputError('groups must map columns of X to groups, as in {"AAA": "Tech"}.')
    return pd.DataFrame(list(groups.items()), columns=["asset", "group"])


def _barred(columns: Any) -> pd.DataFrame:
    if isinstance(columns, str | Mapping | pd.DataFrame):
        raise InputError('restricted must be a list of columns of X, as in ["AAA"].')
    return pd.DataFrame({"asset": list(map(str, columns))})


def _market(
    assets: FloatArray, X: Any, y: Any, settings: BacktestSettings, dated_by: str | None
) -> Market:
    """Columns are read under their numbers, as no name may give one another role."""
    panel = bare_panel(assets, {} if y is None else {"y": y}, "X", _dates(X, dated_by))
    labelled = isinstance(X, pd.DataFrame) and isinstance(y, pd.Series | pd.DataFrame)
    if labelled and not (X.index == y.index).all():
        raise InputError("X and y have different indexes. Align them, as in y.loc[X.index].")
    data = DataSettings(benchmark=EQUAL_WEIGHTS if y is None else "y")
    market = market_of(panel, data, settings)
    return replace(market, asset_names=tuple(map(str, getattr(X, "columns", market.asset_names))))


def _dates(X: Any, required_by: str | None) -> pd.DatetimeIndex | None:
    index = getattr(X, "index", None)
    if isinstance(index, pd.DatetimeIndex) and index.is_monotonic_increasing:
        dates = index.tz_localize(None)
        if required_by == "half_life_months" or dates.normalize().is_unique:
            return dates
    if required_by:
        raise InputError(
            f"{required_by} needs dates. Give X an index of them, oldest first, with a row a day "
            "at most."
        )
    return None
