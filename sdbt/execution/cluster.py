"""Running a backtest's tasks on an existing Dask cluster."""

import logging
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from sdbt.config.strategies import require_solvers
from sdbt.errors import InputError, SdbtError
from sdbt.execution.shipping import packed, unpacked
from sdbt.execution.tasks import STUDIES, Batches, Work, run_sent_task, submit_all
from sdbt.spelling import option
from sdbt.version import __version__
from sdbt.walkforward.study import Study

try:
    import distributed
except ImportError:
    raise InputError(
        'a scheduler needs Dask. In a clone of sdbt, run: pip install ".[cluster]"'
    ) from None

_CONNECT_SECONDS = 5
_FIRST_WORKER_SECONDS = 20
_TASKS_PER_THREAD = 4
# Evaluated on each worker as text, because a worker without sdbt cannot unpickle our functions.
_VERSION = "__import__('importlib.util').util.find_spec('sdbt') and __import__('sdbt').__version__"


class _StudyPlugin(distributed.WorkerPlugin):
    """Sends the study once to each Dask worker, including any that joins later."""

    def __init__(self, study: Study) -> None:
        self.name = f"sdbt-{uuid.uuid4().hex}"
        self.study, self.version = packed(study), __version__

    def setup(self, worker: Any) -> None:
        _require_version(worker.address, __version__, self.version)
        try:
            study = unpacked(self.study)
            require_solvers((each.spec for each in study.reported), study.settings)
        except InputError as error:
            raise InputError(f"on worker {worker.address}, {error}") from None
        threadpool_limits(1)
        STUDIES[self.name] = lambda: study

    def teardown(self, worker: Any) -> None:
        STUDIES.pop(self.name, None)


class _Client(distributed.Client):
    """Dask's `timeout` leaves out the handshake, which a port that is no scheduler never makes."""

    def start(self, **kwargs: Any) -> None:
        super().start(callback_timeout=_CONNECT_SECONDS, **kwargs)


def run_on_cluster(study: Study, tasks: Iterable[Work], address: str) -> Batches:
    with _without_client_log(), _connect(address) as client:
        plugin = _StudyPlugin(study)
        try:
            _wait_for_worker(client, address)
            for worker, version in client.run(eval, _VERSION, {}).items():
                _require_version(worker, version, __version__)
            client.register_plugin(plugin)
            submit = partial(client.get_executor(pure=False).submit, run_sent_task, plugin.name)
            yield from submit_all(submit, tasks, partial(_tasks_at_once, client))
        except Exception as error:
            # Once the scheduler is gone, each of the client's calls fails in a way of its own.
            is_cut_off = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if is_cut_off or client.status != "running":
                raise SdbtError(
                    f"the connection to the scheduler at {address} was lost. "
                    "Check that it is running."
                ) from error
            if isinstance(error, OSError | distributed.KilledWorker):
                raise SdbtError(f"the cluster at {address} dropped the work: {error}") from error
            raise
        finally:
            if client.status == "running":
                with suppress(OSError, ValueError):  # a ValueError if it was never registered
                    client.unregister_worker_plugin(plugin.name)


@contextmanager
def _without_client_log() -> Iterator[None]:
    """Dask logs a traceback for each attempt to reach a scheduler that is gone."""
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


def _tasks_at_once(client: Any) -> int:
    """How many tasks to keep submitted. It changes as workers come and go."""
    return _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)


def _connect(address: str) -> Any:
    try:
        return _Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"{option('scheduler', address)}: {error}. Write tcp://HOST:PORT."
        ) from None
    except ImportError as error:  # how Dask reports versions that do not fit
        raise SdbtError(f"the scheduler at {address} cannot be used: {error}") from error
    except Exception as error:  # another service's reply can fail in any way
        raise SdbtError(
            f"no Dask scheduler answers at {address}. Check that it is running, and that the port "
            "is the scheduler's (8786 by default), not its dashboard's."
        ) from error


def _wait_for_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
    except TimeoutError:
        raise SdbtError(
            f"the scheduler at {address} has no workers. Start one with: dask worker {address}"
        ) from None


def _require_version(worker: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        has = f"sdbt {theirs}" if theirs else "no sdbt"
        raise SdbtError(
            f"worker {worker} has {has}, and this machine has {ours}. "
            "Install the same version on every worker."
        )
