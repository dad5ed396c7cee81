import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from sdbt.data.library import download
from sdbt.data.library.download import DownloadError, download_zip
from tests.data.samples import zipped

ARCHIVE = zipped({"a.csv": "x"})
SERVER_TIME = "Wed, 21 Oct 2015 07:28:00 GMT"


@pytest.fixture
def server(monkeypatch):
    """Gives each of its `refusals`, then the archive. Waits are recorded, and not slept."""
    state = SimpleNamespace(refusals=[], waits=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, retry_after = state.refusals.pop(0) if state.refusals else (200, None)
            self.send_response_only(status)
            self.send_header("Date", SERVER_TIME)
            if retry_after is not None:
                self.send_header("Retry-After", retry_after)
            self.end_headers()
            if status == 200:
                self.wfile.write(ARCHIVE)

    clock = SimpleNamespace(sleep=state.waits.append, monotonic=time.monotonic)
    monkeypatch.setattr(download, "time", clock)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{http.server_port}/a.zip"
        state.download = lambda: download_zip(url, 5, lambda *_: None)
        yield state
        http.shutdown()


@pytest.mark.parametrize(
    ("status", "retry_after", "wait"),
    [
        (429, "7", 7),
        (503, "Wed, 21 Oct 2015 07:28:30 GMT", 30),
        (503, "Wed Oct 21 07:28:30 2015", 30),
        (503, "Wed, 21 Oct 2015 07:00:00 GMT", 0.5),
        (429, "soon", 0.5),
        (429, "-5", 0.5),
    ],
)
def test_the_next_attempt_waits_as_long_as_asked(server, status, retry_after, wait):
    server.refusals += [(status, retry_after), (500, None)]
    assert server.download() == ARCHIVE
    assert server.waits == [0, wait, 2]


@pytest.mark.parametrize("retry_after", ["3600", "Wed, 21 Oct 2015 08:28:00 GMT"])
def test_a_long_wait_is_said_and_not_slept(server, retry_after):
    server.refusals.append((429, retry_after))
    with pytest.raises(DownloadError, match=r"429 .* a wait of 3,600 seconds"):
        server.download()
    assert server.waits == [0]
