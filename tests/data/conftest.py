import pytest

from sdbt.data.load import load_panel
from sdbt.data.options import Purpose, ReadOptions


@pytest.fixture
def read(tmp_path):
    """Writes text or bytes to a file and loads it. Other keywords are reading options."""

    def write_and_load(content, name="data.csv", verbatim=(), expect="returns", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_panel(path, ReadOptions(**options), Purpose(expect, tuple(verbatim)))

    return write_and_load
