"""Running the same command on release 0.1.0 and on this checkout, in turn."""

import compileall
import os
import statistics
import subprocess
import sys
import venv
from functools import cache
from pathlib import Path
from typing import NamedTuple

_ROOT = Path(__file__).parents[1]
_RELEASE = "d91e066"


class Cost(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float  # of the largest process


@cache
def pythons() -> dict[str, str]:
    """The release is installed once, unless SDBT_RELEASE_PYTHON names a Python that has it."""
    folder = _ROOT / ".venv-release"
    python = os.environ.get("SDBT_RELEASE_PYTHON") or str(folder / "bin" / "python")
    if not Path(python).with_name("sdbt").exists():
        venv.create(folder, with_pip=True)
        source = f"git+{_ROOT.as_uri()}@{_RELEASE}"
        subprocess.run([python, "-m", "pip", "install", "--quiet", source], check=True)
    compileall.compile_dir(_ROOT / "sdbt", quiet=1)  # as pip has compiled the release
    return {"release": python, "today": sys.executable}


def cost_of(python: str, args: list[str], folder: Path) -> Cost:
    command = [sys.executable, str(Path(__file__).with_name("launch.py")), python, *args]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(*map(float, done.stdout.split()))


def side_by_side(
    folder: Path, *args: object, repeats: int = 1, today: Path | None = None
) -> tuple[Cost, Cost]:
    """The medians of the release and of today. Each works in the subfolder of its name.

    `today` is a script that stands in for today's command.
    """
    costs: dict[str, list[Cost]] = {name: [] for name in pythons()}
    for _ in range(repeats):
        for name, python in pythons().items():
            (folder / name).mkdir(exist_ok=True)
            program = [str(today)] if today and name == "today" else ["-m", "sdbt"]
            costs[name].append(cost_of(python, [*program, *map(str, args)], folder / name))
    old, new = (Cost(*map(statistics.median, zip(*runs, strict=True))) for runs in costs.values())
    return old, new


def show(work: str, old: Cost, new: Cost) -> None:
    print(
        f"{work}: {old.seconds:.2f} s to {new.seconds:.2f} s ({old.seconds / new.seconds:.2f} "
        f"times quicker); CPU {old.cpu:.2f} s to {new.cpu:.2f} s ({old.cpu / new.cpu:.2f}); "
        f"{old.megabytes:,.0f} MB to {new.megabytes:,.0f} MB",
        flush=True,
    )
