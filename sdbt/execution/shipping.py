"""Packing a study for workers that lack the user's files and notebook cells."""

import inspect
import io
import linecache
import marshal
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import _lru_cache_wrapper, lru_cache
from types import ModuleType
from typing import Any

import cloudpickle

from sdbt.errors import InputError
from sdbt.spelling import option
from sdbt.walkforward.study import Study

_PYTHON = sysconfig.get_python_version()


def _remedy() -> str:
    return f"or solve in this process, with {option('jobs', 1)} and no {option('scheduler')}."


def packed(study: Study, in_band: Callable[[pickle.PickleBuffer], bool] | None = None) -> bytes:
    """The study as bytes. They hold the code of users' classes, unless that is installed."""
    if not any(strategy.spec.has_users_class for strategy in study.reported):
        return pickle.dumps((None, {})) + pickle.dumps(study, 5, buffer_callback=in_band)
    with io.BytesIO() as file, ExitStack() as stack:
        for module in _users_modules():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler = _Pickler(file, in_band)
        try:
            pickler.dump(study)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"your classes cannot be sent to the workers: {error}. "
                f"Make that object inside the method that uses it, {_remedy()}"
            ) from error
        return pickle.dumps((_PYTHON, pickler.sources)) + file.getvalue()


def unpacked(data: bytes, buffers: Iterable[Any] = ()) -> Study:
    file = io.BytesIO(data)
    python, sources = pickle.load(file)
    if python not in (None, _PYTHON):  # another version would misread the compiled code
        raise InputError(
            f"your classes are from Python {python}, and a worker has {_PYTHON}. "
            f"Use one version everywhere, {_remedy()}"
        )
    try:
        study: Study = pickle.load(file, buffers=buffers)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker cannot load your classes: {error}. Install what they import on every "
            f"worker, {_remedy()}"
        ) from None
    for name, lines in sources.items():
        linecache.cache[name] = (0, None, lines, name)
    return study


class _Pickler(cloudpickle.Pickler):
    """Also gathers the functions' source, so that an error on a worker can quote its line."""

    def __init__(self, file: io.BytesIO, in_band: Any) -> None:
        super().__init__(file, 5, in_band)
        self.by_value = {"__main__", *(module.__name__ for module in _users_modules())}
        self.sources: dict[str, list[str]] = {}

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type) and "__msgspec_cache__" in vars(thing):
            delattr(thing, "__msgspec_cache__")  # left by reading options, and cannot be pickled
        # A cached function would go by its name alone, which only an installed module has there.
        if isinstance(thing, _lru_cache_wrapper) and thing.__module__ in self.by_value:
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if inspect.iscode(thing):
            self.sources[thing.co_filename] = linecache.getlines(thing.co_filename)
            return marshal.loads, (marshal.dumps(thing),)  # cloudpickle would drop its file's name
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _users_modules() -> Iterator[ModuleType]:
    """The modules in use that are no part of Python, of an installed package or of sdbt."""
    installed = (sysconfig.get_path("stdlib"), "site-packages", "dist-packages")
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        is_users = name.partition(".")[0] != "sdbt" and not any(part in file for part in installed)
        if is_users and file.endswith(".py") and module.__name__ == name:
            yield module
