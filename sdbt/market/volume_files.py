"""A study's volumes: reading them, checking that they are money, and arranging them by its rows."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sdbt.arrays import FloatArray
from sdbt.config.config import Config
from sdbt.data.names import CURRENCY_CODES, listed
from sdbt.data.options import Purpose, VolumesWanted
from sdbt.data.panel import Panel, Volumes, days_apart, span
from sdbt.data.vendors.registry import ANY_VENDOR, column_key
from sdbt.errors import InputError
from sdbt.market.market import Market
from sdbt.market.panels import read_panel
from sdbt.market.side_files import ANY_OPTION, columns_of, read_named, require_one_name_each
from sdbt.spelling import option

_USUAL_SHARES = 1e7  # a day: few stocks trade more shares, and most of a fund's trade more money
_LITTLE_MONEY = 1e4  # a day
_MOST_DAYS = 1e4  # a capital of more days' volume than this must be in another unit
_IN_SHARES = re.compile("share|quantity|qty")
# A bare "value" says nothing: pandas gives that name to any melted table.
_IN_MONEY = re.compile(
    f"money|dollar|.value|value.|turnover|amount|notional|prcvol|{CURRENCY_CODES}"
)
_IN_THOUSANDS = re.compile("000|thousand|million|lakh|crore")
_IN_LONDON = re.compile(r".*(\.l|\.uk| ln equity)", re.IGNORECASE)
_CRYPTO = re.compile(rf"\w+-({CURRENCY_CODES})", re.IGNORECASE)


def own_volumes_wanted(config: Config) -> VolumesWanted:
    """Whether the volumes are those of the data's own price histories."""
    return "required" if config.has("capital") and not config.has("volumes") else "unread"


def with_volumes(
    config: Config, panel: Panel, market: Market, notes: list[str]
) -> tuple[Market, tuple[str, ...]]:
    """The market with its volumes, if the config asks for any, and warnings about them."""
    scale = config.settings.data.volume_scale
    if not (config.has("volumes") or config.has("capital")):
        if scale:
            raise InputError(f"volume_scale has no volumes. Name them with {option('volumes')}.")
        return market, ()
    from sdbt.data.volumes import on_rows_of  # slow to import

    files = _named_files(config, panel, market, notes) if config.has("volumes") else panel.volumes
    if not files:
        raise InputError(
            f"capital needs the money traded in each asset, and {panel.source} has no volumes. "
            f"Name a file of it, or price histories with volumes, with {option('volumes', 'FILE')}."
        )
    held = set(market.holdable_names)
    in_use = {name for file, _ in files for name in file.frame if name in held}
    for file, header in files:
        used = file.frame.loc[:, file.frame.columns.isin(held)]
        if not scale and (doubt := _doubt_of_unit(replace(file, frame=used), header, in_use)):
            raise InputError(f"{file.source}: {doubt}")
    money = on_rows_of(panel, (each.file for each in files))
    money = money.iloc[market.rows_in(panel.frame.index)]
    money = money.reindex(columns=market.holdable_names) * (scale or 1)
    if not (money > 0).any(axis=None):
        raise InputError(
            f"{files[0].file.source}: no asset has a volume in the returns' rows, "
            f"{span(money.index)}. Give volumes for those."
        )
    notes.append(f"Volumes: the median asset trades {_typical(money):,.0f} a row, in money.")
    market = replace(market, volumes=_with_idle_rows(money.to_numpy(), market.holdable))
    return market, () if scale else tuple(_too_little(money, config))


def _named_files(
    config: Config, panel: Panel, market: Market, notes: list[str]
) -> tuple[Volumes, ...]:
    """What the key `volumes` names, under the names of the returns."""
    purpose = Purpose(only=(*market.holdable_names, *market.aliases), volumes="alone")
    reader = partial(read_panel, purpose=purpose, frame_name="the DataFrame of volumes")
    data, files = config.settings.data, list[Volumes]()
    for value in data.volumes if isinstance(data.volumes, list) else [config.value("volumes")]:
        read = read_named("volumes", value, data, reader, ANY_OPTION, config.frames.get("volumes"))
        notes += (note for note in map(str, read.notes) if note not in notes)
        files += read.volumes
    if not files:
        raise InputError(
            f"{read.source} has no volumes. Give the money traded in each row, or price histories "
            "with a volume. A panel has them only if its files had, when it was imported."
        )
    names = [name for each in files for name in each.file.frame]
    columns = columns_of(names, files[0].file.source, panel, market.aliases, notes)
    for file, _ in files:
        matched = {name: columns[name] for name in file.frame if name in columns}
        require_one_name_each(matched, file.source)
        if file.dated and panel.dated and matched:
            _require_no_longer_rows(file, panel)
    return tuple(each.renamed(columns) for each in files)


def _require_no_longer_rows(file: Panel, panel: Panel) -> None:
    if min(len(file.frame), len(panel.frame)) < 2:
        return
    theirs, ours = (np.median(days_apart(each.frame.index)) for each in (file, panel))
    if theirs > 1.5 * ours + 3:  # a few daily rows may lie around a long weekend
        raise InputError(
            f"{file.source}: its rows are {theirs:g} days apart, and those of {panel.source} "
            f"{ours:g}. Give a volume for each row of the returns, or for shorter periods."
        )


def _doubt_of_unit(file: Panel, header: str, in_use: set[str]) -> str | None:
    """Why a file's volumes may not be plain money, with the remedy. `in_use` is of all files."""
    as_it_is = option("volume_scale", 1)
    if file.priced:  # the reader made money of them
        if london := list(filter(_IN_LONDON.fullmatch, file.frame)):
            kind = _IN_LONDON
            doubt = f"London quotes most shares in pence, and so perhaps {listed(london, 3)}"
            remedy = (
                f"To turn the volumes into pounds, add {option('volume_scale', 0.01)}; "
                f"or else {as_it_is}"
            )
        elif coins := list(filter(_CRYPTO.fullmatch, file.frame)):
            kind = _CRYPTO
            doubt = f"the volume of {listed(coins, 3)} may be in money already, as Yahoo's is"
            remedy = (
                f"Add {as_it_is} and, if so, give "
                'volumes = { file = "...", value_column = "Volume" }'
            )
        else:
            return None
        if not all(map(kind.fullmatch, in_use)):  # either remedy would change the others too
            remedy = (
                f"If so, give the money traded, in one currency, with {option('volumes', 'FILE')}; "
                f"or else add {as_it_is}"
            )
        return f"{doubt}. {remedy}"
    if _IN_THOUSANDS.search(column_key(header)):
        return f'"{header}" names a unit. State it, as in {option("volume_scale", 1000)}'
    if evidence := _evidence_of_shares(file, column_key(header)):
        return (
            f"the volumes seem to be in shares, as {evidence}. Multiply them by the unadjusted "
            f"price, or give price histories with volumes. If they are money, add {as_it_is}"
        )
    return None


def _evidence_of_shares(file: Panel, header: str) -> str | None:
    """Money may be rounded, and a made-up volume constant, so whole numbers alone prove nothing."""
    if _IN_MONEY.search(header):
        return None
    if _IN_SHARES.search(header):
        return "their column is named so"
    if not _are_counts(file.frame):
        return None
    if header in (*ANY_VENDOR.volumes, "vol"):
        return "they are whole numbers, under a vendor's name for shares"
    values = file.frame.to_numpy()
    values = values[values > 0]
    if np.mean(values % 100 == 0) > 0.9 and np.mean(values % 1000 == 0) < 0.5:
        return "they come in round lots of 100"
    if _typical(file.frame) < _USUAL_SHARES * _weekdays_a_row(file.frame.index):
        return "they are whole numbers of the usual size for shares"
    return None


def _are_counts(volumes: pd.DataFrame) -> bool:
    """Whether they are whole numbers that change from row to row."""
    volumes = volumes.where(volumes > 0)
    do_vary = 2 * volumes.nunique().sum() > volumes.count().sum() > 2 * volumes.shape[1]
    return bool(do_vary and not (volumes % 1 > 0).any(axis=None))


def _typical(money: pd.DataFrame) -> float:
    return float(money.where(money > 0).mean().median())


def _weekdays_a_row(index: pd.Index) -> float:
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return 1
    return max(float(np.median(days_apart(index))) * 5 / 7, 1)


def _with_idle_rows(money: FloatArray, returns: FloatArray) -> FloatArray:
    """With 0 for a blank where the price stood still, if its last move had a volume."""
    moves = np.abs(returns) > 0
    was_known = pd.DataFrame(~np.isnan(money), dtype=float).where(moves).ffill().to_numpy() == 1
    return np.where(np.isnan(money) & (returns == 0) & was_known, 0, money)


def _too_little(money: pd.DataFrame, config: Config) -> Iterator[str]:
    """A warning of very small volumes. Refuses them if the capital is plainly in another unit."""
    a_day = _typical(money) / _weekdays_a_row(money.index)
    if a_day >= _LITTLE_MONEY:
        return
    doubt = (
        f"The median asset trades only {a_day:,.0f} a day. Check that the volumes are money, and "
        f"not prices. State any other unit, as for thousands with {option('volume_scale', 1000)}"
    )
    if (config.settings.backtest.capital or 0) > _MOST_DAYS * a_day:
        raise InputError(doubt)
    yield doubt
