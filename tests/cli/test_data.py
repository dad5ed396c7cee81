import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from sdbt.data import stored_panel
from sdbt.data.library import download
from sdbt.data.library.cache import DEFAULT_DATASET, cached_panel
from sdbt.data.load import load_panel
from sdbt.data.reading import files_read
from sdbt.errors import InputError
from tests.data.samples import CLEAN, assert_clean, library_archives, zipped

FACTORS = "F-F_Research_Data_Factors_daily_CSV.zip"


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SDBT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSES", (0, 0))


@pytest.fixture
def library():
    """A mirror on loopback. `faults` are what it does to the next requests for the factors."""
    mirror = SimpleNamespace(archives=library_archives(), faults=[])
    closing = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.removeprefix("/ftp/")
            fault = mirror.faults.pop() if name == FACTORS and mirror.faults else None
            if fault == "silence":
                closing.wait()
            elif fault == "busy" or name not in mirror.archives:
                self.send_error(503 if fault else 404)
            else:
                wrong = {"page": b"<html>Sign in</html>", "no table": zipped({"a.csv": "Moved"})}
                content = wrong.get(fault, mirror.archives[name])
                self.send_response(200)
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content[:100] if fault == "cut" else content)

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        mirror.url = f"http://127.0.0.1:{server.server_port}/ftp"
        yield mirror
        closing.set()
        server.shutdown()


def test_fetch_builds_the_panel_despite_passing_faults(sdbt_cli, library):
    with pytest.raises(InputError, match=f"sdbt data fetch {DEFAULT_DATASET}"):
        cached_panel(DEFAULT_DATASET)
    library.faults = ["busy", "cut"]
    result = sdbt_cli("data", "fetch", "--base-url", library.url)
    panel = load_panel(cached_panel(DEFAULT_DATASET))
    assert set(panel.frame) - set(panel.factors) == {"Food", "Oil", "Mkt", "RF"}
    assert panel.factors == ("Mkt-RF", "SMB", "HML", "Mom")
    assert "compounds to each month's rate" in result.stderr


def test_fetch_monthly_set_from_a_mirror_without_momentum(sdbt_cli, library):
    result = sdbt_cli("data", "fetch", "6_Portfolios_2x3_CSV.zip", "--base-url", library.url)
    assert load_panel(cached_panel("6_Portfolios_2x3")).frequency == "monthly"
    assert "no Mom factor" in result.stderr


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("busy", "503"),
        ("cut", "broke off"),
        ("page", "web page"),
        ("silence", "timed out"),
        ("no table", "no data"),
    ],
)
def test_failed_fetch_leaves_the_cache_as_it_was(sdbt_cli, library, fault, message):
    sdbt_cli("data", "fetch", "--base-url", library.url)
    before = {path: path.read_bytes() for path in Path("cache").iterdir()}
    library.faults = [fault] * 3
    result = sdbt_cli("data", "fetch", "--base-url", library.url, "--timeout", 0.3, status=1)
    assert message in result.stderr
    assert {path: path.read_bytes() for path in Path("cache").iterdir()} == before


def test_offline_fetch_explains_the_import_by_hand(sdbt_cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        result = sdbt_cli("data", "fetch", "--base-url", url, status=1)
    assert f"sdbt data import {DEFAULT_DATASET}_CSV.zip {FACTORS}" in result.stderr
    assert not Path("cache").exists()


@pytest.mark.parametrize(
    ("dataset", "message"),
    [("50_Industries", "Check the name"), ("../up", "not the name"), ("Japan_6", "not a US")],
)
def test_fetch_of_a_wrong_name(sdbt_cli, library, dataset, message):
    assert message in sdbt_cli("data", "fetch", dataset, "--base-url", library.url, status=2).stderr


def test_import_stores_plain_parquet_with_its_provenance(sdbt_cli, tmp_path):
    archives = library_archives()
    paths = [tmp_path / name for name in (f"{DEFAULT_DATASET}_CSV.zip", FACTORS)]
    for path in paths:
        path.write_bytes(archives[path.name])
    result = sdbt_cli("data", "import", *paths, "--out", "new/panel.parquet")
    assert "RF is rounded" in result.stderr
    assert list(pd.read_parquet("new/panel.parquet"))[:3] == ["date", "Food", "Oil"]
    panel = load_panel(Path("new/panel.parquet"))
    assert (panel.notes, panel.factors) == ((), ("Mkt-RF", "SMB", "HML"))
    assert FACTORS in panel.provenance[1]
    assert str(tmp_path) not in " ".join(panel.provenance)


def test_import_takes_the_reading_options(sdbt_cli):
    Path("a.csv").write_text("date,Oil,Mkt\n13/1/21,1.2,-0.5\n14/1/21,-2.5,.75\n15/1/21,.3,1\n")
    command = ("data", "import", "a.csv", "--out", "a.parquet", "--date-order", "dmy")
    assert "--units percent" in sdbt_cli(*command, status=2).stderr
    sdbt_cli(*command, "--units", "percent")
    assert_clean(load_panel(Path("a.parquet")))


def test_import_replaces_only_its_own_panels(sdbt_cli):
    Path("a.csv").write_text(CLEAN)
    pd.read_csv("a.csv").to_parquet("mine.parquet")
    mine = Path("mine.parquet").read_bytes()
    for _ in range(2):
        sdbt_cli("data", "import", "a.csv", "--out", "a.parquet")
    for source, out, message in [
        ("a.csv", "mine.parquet", "not a panel that sdbt wrote"),
        ("a.parquet", "./a.parquet", "one of the files to import"),
        ("a.csv", "b.csv", "ends in .parquet"),
    ]:
        assert message in sdbt_cli("data", "import", source, "--out", out, status=2).stderr
    assert Path("mine.parquet").read_bytes() == mine


def test_failed_write_keeps_the_old_panel(sdbt_cli, monkeypatch):
    def fill_the_disk(table, file, **_options):
        file.write(b"PAR1")
        raise OSError(28, "No space left on device")

    Path("a.csv").write_text(CLEAN)
    sdbt_cli("data", "import", "a.csv", "--out", "a.parquet")
    monkeypatch.setattr(stored_panel.pq, "write_table", fill_the_disk)
    result = sdbt_cli("data", "import", "a.csv", "--out", "a.parquet", status=1)
    assert "a.parquet: No space left" in result.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "a.parquet"]
    assert_clean(load_panel(Path("a.parquet")))


def test_info_shows_gaps_and_suspicious_values(sdbt_cli):
    dates = pd.bdate_range("2021-01-01", periods=40).delete(range(20, 30))
    wave = [0.01, -0.01] * 15
    frame = pd.DataFrame({"A": wave, "Twin": wave, "[red]\x1b[2J": wave}, dates)
    frame.iloc[3:15, 2] = 0
    frame.iloc[20:22, 2] = [float("nan"), -0.5]
    frame.to_csv("a.csv")
    output = sdbt_cli("data", "info", "a.csv").output
    assert "3 series, 30 daily rows, 2021-01-01 to 2021-02-25" in output
    assert "15 days from 2021-01-28 to 2021-02-12" in output
    assert "Twin: a copy of A" in output
    assert "[red]\\x1b[2J: 1 extreme return, the largest -50.0%" in output
    assert "0.00% for 12 periods on end" in output


def test_info_describes_a_file_that_other_commands_refuse(sdbt_cli):
    Path("a.csv").write_text("date,A\n2021-01-13,41.2\n2021-01-14,42.0\n")
    with files_read() as read:
        said = sdbt_cli("data", "info", "a.csv").stdout
    assert "look like prices" in said
    assert "2 daily rows" in said
    assert len(read) == 1


def test_info_of_the_sample(sdbt_cli):
    assert "the embedded sample: 55 series" in sdbt_cli("data", "info").stdout
