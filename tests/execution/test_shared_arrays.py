"""Workers share a study's large arrays through files."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np

from sdbt.execution import workers


def test_large_arrays_come_back_equal_and_stay_private(tmp_path):
    returns = np.random.default_rng(0).normal(size=(1000, 600))
    arrays = [returns, returns[0], np.asfortranarray(-returns), returns[:, ::2]]
    workers._store(SimpleNamespace(reported=(), arrays=arrays), tmp_path)
    assert (tmp_path / "study").stat().st_size < returns.nbytes
    workers._load(tmp_path).arrays[0][:] = 0
    for loaded, array in zip(workers._load(tmp_path).arrays, arrays, strict=True):
        np.testing.assert_array_equal(loaded, array)


def test_a_worker_starts_without_importing_pandas():
    code = "import sdbt.execution.workers, sys; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
