import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[1] / "examples" / "compare_with_your_own.py"


def test_the_example_runs_in_an_empty_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(EXAMPLE))
    assert "Wrote report.html" in capsys.readouterr().out
    assert "<td>calm</td>" in (tmp_path / "report.html").read_text()
    assert sum(names["today"].trades.values()) == pytest.approx(0, abs=1e-8)
