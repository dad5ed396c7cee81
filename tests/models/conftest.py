import os
import shutil
import sys

import pytest


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a script on PATH as a solver. In it, `CBC` is the machine's own CBC, if it has one."""
    real = shutil.which("cbc")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def write(name, code):
        (tmp_path / name).write_text(f"#!{sys.executable}\nCBC = {real!r}\n{code}")
        (tmp_path / name).chmod(0o755)

    return write


@pytest.fixture
def no_executables(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
