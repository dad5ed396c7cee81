"""Kenneth French's Data Library: the names of its data sets, and their place in the cache."""

import os
import re
from pathlib import Path

from sdbt.errors import InputError

BASE_URL = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
DEFAULT_DATASET = "49_Industry_Portfolios_daily"


def cached_panel(dataset: str) -> Path:
    """The panel that `sdbt data fetch` built."""
    path = panel_path(dataset)
    if not path.is_file():
        name = dataset_name(dataset)
        raise InputError(f"The data set {name} is not fetched yet. Run: sdbt data fetch {name}")
    return path


def panel_path(dataset: str) -> Path:
    from platformdirs import user_cache_path

    chosen = os.environ.get("SDBT_CACHE_DIR")
    folder = Path(chosen).expanduser() if chosen else user_cache_path("sdbt", appauthor=False)
    # The library writes both "daily" and "Daily", so letter case must not make a second panel.
    return folder / f"{dataset_name(dataset).lower()}.parquet"


def dataset_name(text: str) -> str:
    """The name without an archive's ending. It is safe in a URL and as a file name."""
    name = re.sub(r"(_CSV|_TXT)?(\.zip)?$", "", text.strip(), flags=re.IGNORECASE)
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}", name):
        raise InputError(
            f'"{text}" is not the name of a data set. Give the name of a library archive '
            f"without _CSV.zip, such as {DEFAULT_DATASET}."
        )
    return name
