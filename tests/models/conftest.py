import os
import sys

import pytest

from sdbt.models.backends.cbc import cbc_executable


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a script on PATH as a solver. In it, `CBC` is the path of the real CBC."""
    real = cbc_executable()
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    cbc_executable.cache_clear()

    def write(name, code):
        (tmp_path / name).write_text(f"#!{sys.executable}\nCBC = {real!r}\n{code}")
        (tmp_path / name).chmod(0o755)

    yield write
    cbc_executable.cache_clear()
