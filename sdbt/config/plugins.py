"""Running a user's plug-ins: Python files or installed modules that register classes."""

import importlib
import linecache
import sys
import traceback
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

from sdbt.config.convert import as_builtins
from sdbt.errors import InputError

_imported_beside: list[str] = []  # the modules that the last file imported from its own folder


def plugin_names(given: Any, place: str, folder: Path = Path()) -> list[str]:
    """One plug-in or several as a list, with each file's path taken from `folder`."""
    names = as_builtins(given)
    names = names if isinstance(names, list) else [names]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(
            f"{place}: plugins must be Python files or names of modules, "
            'as in plugins = ["my_model.py"].'
        )
    return [str(folder / Path(name).expanduser()) if _is_file(name) else name for name in names]


def load_plugin(name: str) -> None:
    """Runs a file, afresh each time since it may have been edited, or imports a module."""
    if _is_file(name) and not Path(name).is_file():
        raise InputError(f"plug-in {name}: no such file. Name a Python file, such as my_model.py.")
    try:
        if _is_file(name):
            _run_file(Path(name).resolve())
        else:
            importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"plug-in {name}: no such module is installed. For a file, write {name}.py."
            ) from None
        raise InputError(f"plug-in {name}: {_fault(error)}") from error


def _is_file(name: str) -> bool:
    return name.endswith(".py") or not all(map(str.isidentifier, name.split(".")))


def _run_file(path: Path) -> None:
    # Named after its whole path, so that a file called random.py replaces no module.
    name = f"_plugin_{zlib.crc32(bytes(path)):08x}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    linecache.checkcache(str(path))
    # It may import the files beside it, which must not be taken for another folder's of that name.
    while _imported_beside:
        sys.modules.pop(_imported_beside.pop(), None)
    earlier = set(sys.modules)
    sys.path.append(str(path.parent))
    try:
        # Not imported: Python's cached bytecode misses an edit made within the same second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(str(path.parent))
        added = sys.modules.keys() - earlier
        _imported_beside.extend(each for each in added if path.with_name(f"{each}.py").is_file())


def _fault(error: BaseException) -> str:
    """What went wrong, and below it the user's line."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        finding, file, line = f"{type(error).__name__}: {error.msg}", error.filename, error.lineno
    else:
        finding = (
            str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        )
        # The first frame that is the top level of a module is the plug-in's own.
        frames = traceback.extract_tb(error.__traceback__)
        file = next((frame.filename for frame in frames if frame.name == "<module>"), "")
        if not file:
            return finding
        line = [frame.lineno or 0 for frame in frames if frame.filename == file][-1]
    return f"{finding}\n  {Path(file).name}, line {line}: {linecache.getline(file, line).strip()}"
