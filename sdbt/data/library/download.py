"""One zip archive over HTTP, with a time-out and a few attempts."""

import math
import time
import zipfile
from collections.abc import Callable
from datetime import UTC, datetime
from email.message import Message
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPException
from io import BytesIO
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

from sdbt.data.limits import check_file_size
from sdbt.errors import SdbtError
from sdbt.text import counted
from sdbt.version import __version__

Progress = Callable[[int, int | None], None]
"""Is told the bytes received, and the bytes expected if the server says."""

PAUSES = (0.5, 2.0)
"""Seconds to wait before each further attempt."""

LONGEST_WAIT = 60
"""Seconds. A server that asks for more is not waited for."""

# A server that trickles never trips the time-out, so the whole transfer is bounded too.
_TIMEOUTS_PER_TRANSFER = 20
_PASSING_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class DownloadError(SdbtError):
    pass


class NotFound(DownloadError):
    pass


def download_zip(url: str, timeout: float, progress: Progress) -> bytes:
    asked = 0.0
    for pause in (0, *PAUSES):
        time.sleep(max(pause, asked))
        asked = 0.0
        try:
            content = _receive(url, timeout, progress)
        except HTTPError as error:
            error.close()
            cause = f"the server answered {error.code} {error.reason}"
            if error.code == HTTPStatus.NOT_FOUND:
                raise NotFound(f"{url}: {cause}.") from error
            if error.code < 500 and error.code not in _PASSING_STATUSES:
                raise DownloadError(f"{url}: {cause}.") from error
            if asked := _asked_wait(error.headers):
                cause += f", and asks for a wait of {counted(math.ceil(asked), 'second')}"
            if asked > LONGEST_WAIT:
                raise DownloadError(f"{url}: {cause}. Try again after that.") from error
        except (OSError, HTTPException) as error:
            cause = str(error.reason if isinstance(error, URLError) else error)
        else:
            if zipfile.is_zipfile(BytesIO(content)):
                return content
            sent = "a web page" if content.lstrip().startswith(b"<") else "a broken file"
            cause = f"the server sent {sent}, not the archive"
    raise DownloadError(f"{url}: {cause} (tried {len(PAUSES) + 1} times).")


def _asked_wait(headers: Message) -> float:
    """The seconds that Retry-After asks for, as a count or as a date (RFC 9110, 10.2.3)."""
    text = headers.get("Retry-After", "").strip()
    if text.isdecimal() and len(text) < 20:
        return int(text)
    if (until := _http_date(text)) is None:
        return 0
    # The server's own clock, since ours may be set differently.
    now = _http_date(headers.get("Date", "")) or datetime.now(UTC)
    return max((until - now).total_seconds(), 0)


def _http_date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _receive(url: str, timeout: float, progress: Progress) -> bytes:
    deadline = time.monotonic() + timeout * _TIMEOUTS_PER_TRANSFER
    request = Request(url, headers={"User-Agent": f"sdbt/{__version__}"})
    received = BytesIO()
    with urlopen(request, timeout=timeout) as response:
        expected = response.length
        check_file_size(url, expected or 0)
        while piece := response.read1(1 << 16):
            received.write(piece)
            check_file_size(url, received.tell())
            progress(received.tell(), expected)
            if time.monotonic() > deadline:
                raise TimeoutError("the download is too slow")
    if expected and received.tell() < expected:
        raise ConnectionError(
            f"the download broke off at {received.tell():,} of {expected:,} bytes"
        )
    return received.getvalue()
