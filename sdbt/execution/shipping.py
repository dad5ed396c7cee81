"""Packing a study for workers that lack the user's files."""

import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from types import ModuleType

import cloudpickle

from sdbt.walkforward.study import Study


def packed(study: Study, in_band: Callable[[pickle.PickleBuffer], bool] | None = None) -> bytes:
    """The study as a pickle. It holds the code of users' classes, unless that is installed."""
    with ExitStack() as stack:
        if any(strategy.spec.has_users_class for strategy in study.reported):
            for module in _users_modules():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(study, 5, buffer_callback=in_band))


def _users_modules() -> Iterator[ModuleType]:
    """The modules in use that are no part of Python, of an installed package or of sdbt."""
    installed = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        is_own = name.partition(".")[0] != "sdbt" and not file.startswith(installed)
        if is_own and file.endswith(".py") and module.__name__ == name:
            yield module
