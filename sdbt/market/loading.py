"""Loading a `Market`: a study's returns, with the "side files" that its config names beside them.

A side file, such as the membership, the groups or the forecasts, may also be a DataFrame.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from sdbt.config.config import Config
from sdbt.data.days import as_days
from sdbt.data.names import AssetNames, folded, listed, use_aliases
from sdbt.data.options import Purpose, RowsNeeded
from sdbt.data.panel import Panel
from sdbt.data.survey import doubtful_assets
from sdbt.errors import InputError
from sdbt.market.bare import BarePanel
from sdbt.market.constituent_files import listed_constituents, outsiders, with_constituents
from sdbt.market.factors import study_factors
from sdbt.market.forecasts import (
    cash_columns,
    doubts_about_forecasts,
    forecasts_per_row,
    read_forecasts,
)
from sdbt.market.further import further_benchmarks
from sdbt.market.market import Factors, Forecasts, Market, Restrictions, Signals, State
from sdbt.market.notices import doubtful_roles, early_end
from sdbt.market.panels import open_data, read_panel
from sdbt.market.roles import (
    MembershipSpells,
    ambiguous_cash_notices,
    asset_columns,
    benchmark_mix,
    further_returns,
    held_columns,
    market_of,
)
from sdbt.market.side_files import (
    ANY_OPTION,
    columns_of,
    no_asset_error,
    read_side,
    require_one_name_each,
    table_for,
    unmatched_notice,
)
from sdbt.market.volume_files import own_volumes_wanted, with_volumes
from sdbt.spelling import option
from sdbt.text import counted


@dataclass(frozen=True, eq=False)
class LoadedMarket:
    """A market, with the panel that it came from and notices for the user."""

    config: Config  # with what the data implies filled in
    panel: Panel
    market: Market
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()  # those of the notes that a reader of the report needs too


def open_market(
    config: Config,
    held: Collection[str] = (),
    panel: Panel | None = None,
    needed: RowsNeeded | None = None,
) -> LoadedMarket:
    """Load a config's data. `held` names series that are held, whether or not they are assets.

    `panel` is the config's returns, if `open_data` has read them already. `needed` is for
    `Purpose.rows`.
    """
    aliases = _aliases(config)
    named = [*held, *listed_constituents(config)]
    in_use = [*named, *AssetNames(aliases.values(), aliases).renamed(named).values()]
    data, shared = config.settings.data, _benchmark_columns(config)
    in_use += shared
    for name, spec in config.strategies.items():
        if spec.overrides.constraints:
            in_use += _benchmark_columns(config.for_strategy(name))
    if panel is None:
        frame, volumes = config.frames.get("path"), own_volumes_wanted(config)
        panel, data = open_data(data, frame, held=in_use, needed=needed, volumes=volumes)
    config = replace(config, settings=replace(config.settings, data=data))
    notes, names = list(panel.notes), AssetNames(panel.frame, aliases)
    if idle := [column for name, column in aliases.items() if names.column(name) is None]:
        notes.append(f"aliases: {panel.source} has no column {listed(dict.fromkeys(idle))}.")
    # One strategy's own benchmark must not take an asset from the others.
    taken = set(map(folded, shared))
    further = [column for column in panel.frame if folded(column) in taken]
    spells, warnings = _spells(config, panel, names, further, notes)
    columns = held_columns(held, names).values()
    notes += ambiguous_cash_notices(held, names)
    market = market_of(panel, data, config.settings.backtest, spells, columns, further)
    market, doubts = with_volumes(config, panel, replace(market, aliases=aliases), notes)
    opened = with_side_files(config, panel, market)
    market = opened.market
    notes += opened.notes
    warnings += (*doubts, *opened.warnings, *early_end(market, panel))
    if isinstance(panel, BarePanel):  # its columns have no names to raise doubts
        return LoadedMarket(config, panel, market, (*notes, *warnings), warnings)
    warnings += tuple(doubtful_assets(panel, market.asset_names))
    notes += [*warnings, *doubtful_roles(market, panel, data)]
    return LoadedMarket(config, panel, market, tuple(notes), warnings)


def with_side_files(config: Config, panel: Panel, market: Market) -> LoadedMarket:
    """The market with all that depends on the config's strategies and constraints, read anew."""
    notes: list[str] = []
    rows = market.rows_in(panel.frame.index)
    mix = benchmark_mix(panel, config.settings.data.benchmark)
    market = with_constituents(config, market, mix, panel.frame.iloc[rows], notes)
    market, unlimited = with_groups(config, replace(market, groups={}), list(panel.frame), notes)
    wanted = further_benchmarks(config.settings.constraints, market)
    returns = {each.label: further_returns(each, market, panel, rows) for each in wanted}
    market = replace(market, further_benchmarks=dict(sorted(returns.items())))
    market, unmatched = with_restrictions(config, market, list(panel.frame), notes)
    market = replace(market, signals=_signals(config, panel, market, rows, notes))
    warnings = (*unlimited, *unmatched, *doubts_about_forecasts(config, market))
    warnings += tuple(outsiders(market))
    return LoadedMarket(config, panel, market, tuple(notes), warnings)


def _benchmark_columns(config: Config) -> list[str]:
    """The names of the columns that its constraints may take for benchmarks."""
    rules = config.settings.constraints
    if rules.group_benchmarks != "columns" or not config.has("groups"):
        return rules.further_benchmarks
    from sdbt.data.lists.groups import read_groups

    return [*rules.further_benchmarks, *read_side(config, "groups", read_groups).members]


def _aliases(config: Config) -> dict[str, str]:
    if not config.has("aliases"):
        return {}
    from sdbt.data.lists.aliases import read_aliases

    return read_side(config, "aliases", read_aliases)


def with_groups(
    config: Config, market: Market, columns: Sequence[str], notes: list[str]
) -> tuple[Market, tuple[str, ...]]:
    """The market with the groups file's groups, and warnings of what escapes a group's limits.

    `columns` are all those of the data. Notices about how the file was read go into `notes`.
    """
    inline = config.settings.constraints.group
    lists = {f'group "{group.name}"': group.assets for group in inline if group.assets}
    if not (lists or config.has("groups")):
        return market, ()
    names, warnings = AssetNames([*columns, *market.constituent_names], market.aliases), []
    if config.has("groups"):
        from sdbt.data.lists.groups import read_groups

        file = read_side(config, "groups", read_groups)
        notes += file.notes
        lists[file.source] = [name for members in file.members.values() for name in members]
        grouped = set(names.matched(lists[file.source]).values())
        ungrouped = [name for name in market.asset_names if name not in grouped]
        if len(ungrouped) == len(market.asset_names):
            raise no_asset_error(file.source, lists[file.source], market)
        if ungrouped:
            warnings.append(
                f"{file.source}: no group, and so no group's limit, for "
                f"{counted(len(ungrouped), 'asset')}: {listed(ungrouped)}."
            )
        if not any(rules.uses_filed_groups for rules in config.mandates):
            warnings.append(
                f"{file.source}: nothing limits its groups, which serve only for totals. "
                "For a cap, set max_group."
            )
        groups = {name: [*names.matched(among).values()] for name, among in file.members.items()}
        market = replace(market, groups=groups)
    for place, members in lists.items():
        if unknown := [name for name in dict.fromkeys(members) if names.column(name) is None]:
            warnings.append(unmatched_notice(place, market.source, unknown))
    return market, tuple(warnings)


def with_restrictions(
    config: Config, market: Market, columns: Sequence[str], notes: list[str]
) -> tuple[Market, tuple[str, ...]]:
    """The market with its restricted list, and a warning of names that match none of `columns`."""
    if not config.has("restricted"):
        return replace(market, restrictions=None), ()
    from sdbt.data.lists.restricted import read_restricted

    file = read_side(config, "restricted", read_restricted)
    notes += file.notes
    rows = file.frame.sort_values(["asset", "start", "end"])
    names, spans = rows["asset"], rows[["start", "end"]]
    if market.dates is None and spans.notna().any(axis=None):
        raise InputError(f"{file.source} has dates, and the returns have none. Date those too.")
    matched = AssetNames(columns, market.aliases).matched(names)
    assets = pd.Index(market.asset_names).get_indexer(names.map(matched.get))
    starts, ends = as_days(rows["start"]), as_days(rows["end"])
    starts[np.isnat(starts)], ends[np.isnat(ends)] = date.min, date.max
    kept = assets >= 0
    restrictions = Restrictions(file.source, assets[kept], starts[kept], ends[kept])
    unknown = sorted(set(names) - set(matched))
    warnings = (unmatched_notice(file.source, market.source, unknown),) if unknown else ()
    return replace(market, restrictions=restrictions), warnings


def _spells(
    config: Config, panel: Panel, names: AssetNames, further: list[str], notes: list[str]
) -> tuple[MembershipSpells | None, tuple[str, ...]]:
    """The membership, if there is one, and the warnings about it."""
    if not config.has("membership"):
        for key in ("membership_columns", "membership_index", "current_members"):
            if config.has(key):
                raise InputError(f"{key} goes with membership. Name that file in [data] too.")
        return None, ()
    from sdbt.data.lists.membership import read_current, read_spells

    data = config.settings.data
    if not panel.dated:
        raise InputError(
            f"{panel.source} has no dates, and membership needs them. "
            "Date the rows with first_date and frequency."
        )
    index = data.membership_index or ()
    current = None
    if config.has("current_members"):
        today = read_side(config, "current_members", partial(read_current, match=names.renamed))
        current = today.names
        notes += today.notes
    reader = partial(
        read_spells,
        columns=data.membership_columns,
        indexes=[index] if isinstance(index, str) else index,
        current=current,
        match=names.renamed,
    )
    file = read_side(config, "membership", reader)
    notes += file.notes
    assets = asset_columns(panel, data, benchmark_mix(panel, data.benchmark), further)
    # The reader has applied the aliases already.
    naming = option("membership_columns", {"asset": "HEADER"})
    remedy = f" If another column has the assets, add {naming}."
    columns = columns_of(list(file.frame["asset"]), file.source, panel, {}, notes, remedy)
    positions = pd.Index(assets).get_indexer(file.frame["asset"].map(columns))
    if never := [assets[k] for k in np.setdiff1d(np.arange(len(assets)), positions)]:
        notes.append(f"{file.source}: no spell for {listed(never)}, so they are never bought.")
    spells, never_ends = file.frame[positions >= 0], pd.Timestamp.max.normalize()
    starts, ends = (as_days(spells[key].fillna(never_ends)) for key in ("start", "end"))
    return MembershipSpells(positions[positions >= 0], starts, ends), file.warnings


def _signals(
    config: Config, panel: Panel, market: Market, rows: slice, notes: list[str]
) -> Signals:
    specs = config.strategies.values()
    signals = Signals()
    is_all_shown = any(spec.sees_window for spec in specs)
    uses_forecast = any(spec.objective.uses_forecast or spec.uses_views for spec in specs)
    if uses_forecast or (is_all_shown and config.has("forecasts")):
        signals = replace(signals, forecasts=_forecasts(config, panel, market, notes))
    if name := config.settings.data.state:
        values = panel.frame[panel.column(name)]
        known = values.ffill()
        if (carried := int((values.isna() & known.notna()).iloc[rows].sum())) > len(values) // 20:
            notes.append(
                f'{panel.source}: the state "{name}" is missing in {counted(carried, "row")}, '
                "which take its last known value."
            )
        state = State(known.shift().to_numpy()[rows], known.to_numpy()[rows])
        signals = replace(signals, state=state)
    are_implied = any(spec.scenarios.implied for spec in specs)
    no_factors = ("beta", *(market.characteristics.names if market.characteristics else ()))
    limited_factors = set(map(folded, config.limited_exposures)) - set(map(folded, no_factors))
    if are_implied or is_all_shown or limited_factors:
        factors, ends = study_factors(panel, config, notes)
        if factors.notna().any(axis=None):
            means = (factors.cumsum() / factors.notna().cumsum()).to_numpy()[rows]
            found = Factors(factors.to_numpy()[rows], means, ends[rows], tuple(factors))
            signals = replace(signals, factors=found)
        elif are_implied:
            raise InputError(
                f"implied probabilities need factors, and {panel.source} has none. "
                "Name a file of them with factors in [data]."
            )
    return signals


def _forecasts(config: Config, panel: Panel, market: Market, notes: list[str]) -> Forecasts:
    # Forecasts may be scores of any size, so they are not checked as returns.
    if config.value("forecast_span") == "score":  # the returns' units say nothing of scores
        data = replace(config.settings.data, units=None)
        config = replace(config, settings=replace(config.settings, data=data))
    names = AssetNames(panel.frame, market.aliases)
    as_panel = partial(
        read_panel, purpose=Purpose("outcomes"), frame_name="the DataFrame of forecasts"
    )
    reader = partial(read_forecasts, names=names, as_panel=as_panel)
    file = read_side(config, "forecasts", reader, (*ANY_OPTION, "columns"))
    notes += file.notes
    has_same_rows = len(file.frame) == len(panel.frame)
    is_timeless = not (file.dated or isinstance(file, Panel))
    if not is_timeless and (file.dated != panel.dated or not (file.dated or has_same_rows)):
        roles = {"asset": "HEADER", "expected_return": "HEADER"}
        raise InputError(
            f"{file.source}: forecasts need "
            f"{'dates' if panel.dated else 'no dates, and one row for each'} "
            f"like the returns of {panel.source}. If it is a table with a row for each asset, "
            f"name its columns: {table_for(config, 'forecasts', columns=roles)}"
        )
    for_cash = cash_columns(file.frame, names, market)
    others = [name for name in file.frame if name not in for_cash or names.column(name)]
    columns = columns_of(others, file.source, panel, market.aliases, notes)
    require_one_name_each(columns, file.source)
    return forecasts_per_row(file, columns, for_cash, config, market, panel)


def asset_costs(config: Config, market: Market) -> tuple[dict[int, float], list[str]]:
    """Trading costs from the costs file, in basis points, and notices about it.

    They are keyed by place among the holdable series, which the benchmark follows.
    """
    backtest = config.settings.backtest
    if not backtest.costs:
        return {}, []
    from sdbt.data.lists.costs import read_costs

    names = [*market.holdable_names, market.benchmark_name]
    known = AssetNames(names, market.aliases)
    file = read_side(config, "costs", partial(read_costs, columns=known))
    columns = known.matched(file.bps)
    if not columns:
        raise no_asset_error(file.source, file.bps, market)
    bps = {column: file.bps[name] for name, column in columns.items()}
    if any(bps[column] != file.bps[name] for name, column in columns.items()):
        require_one_name_each(columns, file.source)
    notes = list(file.notes)
    if unknown := [name for name in file.bps if name not in columns]:
        notes.append(f"{file.source}: no asset is named {listed(unknown)}. {use_aliases()}")
    if unlisted := [name for name in market.asset_names if name not in bps]:
        notes.append(
            f"{file.source}: no cost for {counted(len(unlisted), 'asset')} ({listed(unlisted)}), "
            f"so cost_bps = {backtest.cost_bps:g} applies."
        )
    return {k: float(bps[name]) for k, name in enumerate(names) if name in bps}, notes
