"""A data set of the French library, with its factors, as a panel in the cache."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from sdbt.data.join import join_panels
from sdbt.data.library.cache import DEFAULT_DATASET, dataset_name, panel_path
from sdbt.data.library.download import DownloadError, NotFound, download_zip
from sdbt.data.load import load_panel
from sdbt.data.panel import Panel
from sdbt.data.progress import Report
from sdbt.data.stored_panel import write_panel
from sdbt.errors import InputError, SdbtError

_FACTORS = "F-F_Research_Data_Factors"
_MOMENTUM = "F-F_Momentum_Factor"
_OTHER_MARKETS = re.compile("developed|emerging|europe|japan|asia|north_america|global", re.I)


def fetch_dataset(dataset: str, base_url: str, timeout: float, progress: Report) -> Panel:
    """The cache changes only once every archive has arrived and been read."""
    name = dataset_name(dataset)
    if _OTHER_MARKETS.match(name):
        raise InputError(
            f"{name} is not a US data set, so the US market and factors do not fit it. Download "
            "it with its own region's factors, and join them with: sdbt data import"
        )
    if not re.fullmatch(r"https?://[!-~]+", base_url, flags=re.IGNORECASE):
        raise InputError(f'--base-url: "{base_url}" is not an http:// or https:// address.')
    base_url = base_url.rstrip("/") + "/"
    archives = [f"{member}_CSV.zip" for member in _members(name)]
    panels, notes = [], []
    for archive in archives:
        try:
            panels.append(_fetch_archive(base_url, archive, timeout, progress))
        except DownloadError as error:
            if isinstance(error, NotFound) and archive == archives[0]:
                raise InputError(
                    f"{error} Check the name and its letter case: it is that of a library "
                    f"archive without _CSV.zip, such as {DEFAULT_DATASET}."
                ) from error
            if not (isinstance(error, NotFound) and archive.startswith(_MOMENTUM)):
                raise SdbtError(_by_hand(error, base_url, archives)) from error
            notes.append(f"{archive} is not on the server, so the panel has no Mom factor.")
    panel = join_panels(panels)
    write_panel(panel, panel_path(name))
    return replace(panel, notes=(*panel.notes, *notes))


def _members(name: str) -> list[str]:
    """The data set, and those that give it a market, a risk-free rate and factors."""
    suffix = next((end for end in ("_daily", "_weekly") if end in name.lower()), "")
    members = [name]
    if not name.startswith("F-F_Research_Data"):
        members.append(_FACTORS + suffix)
    if suffix == "_daily":
        members.append(_FACTORS)
    if suffix != "_weekly":
        members.append(_MOMENTUM + suffix)
    return list(dict.fromkeys(members))


def _fetch_archive(base_url: str, archive: str, timeout: float, progress: Report) -> Panel:
    with TemporaryDirectory(prefix="sdbt-") as folder:
        path = Path(folder, archive)
        try:
            path.write_bytes(download_zip(base_url + archive, timeout, partial(progress, archive)))
            return load_panel(path)
        except ValueError as error:  # an unreadable archive, or an address that urllib rejects
            raise DownloadError(str(error)) from error


def _by_hand(error: DownloadError, base_url: str, archives: list[str]) -> str:
    return "\n".join(
        [
            str(error),
            "The cache is unchanged. To do without fetch, download these files elsewhere:",
            *(f"  {base_url}{archive}" for archive in archives),
            "Then import them, and give --data french.parquet to other commands:",
            f"  sdbt data import {' '.join(archives)} --out french.parquet",
        ]
    )
