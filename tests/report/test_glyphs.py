"""Zero has no sign, and names have their characters."""

import io
import warnings
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

import sdbt
from sdbt.cli.terminal import number, print_json
from sdbt.report.document import Picture, formatted
from sdbt.report.figures import text as fonts
from sdbt.report.output import write_table
from tests.support import made_up_returns


def test_a_cvar_of_zero_has_no_sign(sdbt_cli):
    returns = made_up_returns(freq="ME").drop(columns="RF")
    returns.loc["2001", "Mkt"], returns.loc["2002", "Mkt"] = 0, 0.01
    returns.to_csv("r.csv")
    shown = sdbt_cli("backtest", "--data", "r.csv", "--strategy", "equal", "--out", "run").stdout
    assert "-0.00%" not in shown
    assert pd.read_csv("run/tables/summary.csv", dtype=str).at[0, "cvar"] == "0.0"


def test_no_output_signs_a_zero(capsys, tmp_path):
    assert [number(value, ".2%") for value in (-0.0, -1e-9, -1e-4)] == ["0.00%", "0.00%", "-0.01%"]
    assert [formatted(-0.0, spec) for spec in (".2%", "plain")] == ["0.00%", "0"]
    print_json({"cvar": [-0.0]})
    write_table(tmp_path / "t.csv", pd.DataFrame({"cvar": [-0.0]}).rename_axis("row"))
    assert "-" not in capsys.readouterr().out + Path(tmp_path / "t.csv").read_text()


def titled(title):
    figure = Figure(figsize=(2, 1))
    figure.suptitle(title)
    return figure


def test_a_character_that_the_font_lacks_comes_from_another(monkeypatch):
    # Matplotlib ships STIX, which has one Japanese letter. Its default font has none.
    stix = font_manager.findfont("STIXGeneral")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [__file__, str(stix)])
    listed = [entry for entry in font_manager.fontManager.ttflist if "STIX" not in entry.name]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", listed)  # as if newly installed
    figure = titled("の")
    fonts.add_fallback_fonts(figure)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(io.BytesIO())
    assert not caught


def test_no_font_is_sought_for_names_that_need_none(monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: pytest.fail("searched"))
    figure = titled("Société Générale, Ελλάδα")
    fonts.add_fallback_fonts(figure)
    assert figure.texts[0].get_fontfamily() == ["sans-serif"]


@pytest.mark.parametrize(("out", "remedy"), [("r.tex", ".html"), ("r.html", "Install a font")])
def test_letters_that_cannot_be_shown_get_a_notice(sdbt_cli, monkeypatch, out, remedy):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    monkeypatch.setattr(Picture, "as_bytes", lambda *_: b"Written by sdbt")
    for name, lacks in (("\u4e2d\u56fd", True), ("Société, Ελλάδα", False)):
        run = sdbt.backtest(made_up_returns(freq="ME"), {name: "equal"}, jobs=1)
        text = run.report(out, brief=True).read_text("utf-8")
        assert ("2 letters in the names" in text, remedy in text) == (lacks, lacks)
