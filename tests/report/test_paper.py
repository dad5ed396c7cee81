"""A report for a paper: LaTeX, a workbook, and the tables as CSV files and DataFrames."""

import re
import shutil
import subprocess
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sdbt
from sdbt.report import write
from sdbt.report.content.sections import report_blocks
from sdbt.report.document import Picture, SectionHeading, Table, table_of
from sdbt.report.formats.latex import TABLE_PACKAGES, escape, table_to_latex
from sdbt.report.formats.workbook import to_workbook
from tests.support import made_up_returns

NAMES = ["=1+1", "a_b%c&d\\e", "[$x^2$] {#~}", '*ε Žluť 中文 "<|>"', "#N/A"]
needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is missing")


@pytest.fixture(scope="module")
def run():
    returns = made_up_returns("1995-01-01", "2002-12-31", "ME", assets=NAMES)
    strategies = [{"kind": "top", "n": n, "name": name} for n, name in enumerate(NAMES, 1)]
    config = {"title": " ".join(NAMES), "strategy": strategies, "inference": {"resamples": 100}}
    factors = (returns["Mkt"] - returns["RF"]).to_frame("=F_1")
    return sdbt.backtest(returns, config=config, risk_free="RF", factors=factors, jobs=1)


@pytest.fixture(scope="module")
def blocks(run):
    """The report with only its first figure, as figures are slow to draw."""
    whole = list(report_blocks(run))
    first = next(block for block in whole if isinstance(block, Picture))
    return [block for block in whole if block is first or not isinstance(block, Picture)]


@pytest.fixture
def shown(blocks, monkeypatch, tmp_path):
    """The blocks that `Run.report` will write, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(write, "report_blocks", lambda *_, **__: chosen)
    chosen = list(blocks)
    return chosen


def without_figures(blocks):
    blocks[:] = [block for block in blocks if not isinstance(block, Picture)]


def pdflatex(file):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", file]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout
    log = Path(file).with_suffix(".log").read_text("latin-1")
    assert not re.findall("Overfull.*|Missing character.*", log)


def test_tables_hold_unrounded_numbers_under_safe_and_distinct_names(run, blocks):
    tables = run.tables()
    assert list(tables) == [block.name for block in blocks if isinstance(block, Table)]
    assert all(re.fullmatch("[a-z0-9-]{1,31}", name) for name in tables)
    excess = run.returns[NAMES[0]] - run.returns["risk_free"]
    slope, intercept = np.polyfit(run.returns["benchmark"] - run.returns["risk_free"], excess, 1)
    fit = tables["factors"].loc[NAMES[0]]
    assert [fit["alpha"], fit["loading_=F_1"]] == pytest.approx([12 * intercept, slope])
    assert np.sign(fit["alpha_t_stat"]) == np.sign(intercept)
    assert 0 <= tables["dominance-tests"].loc[(NAMES[1], 2), "p_dominates"] <= 1


def test_each_table_is_a_csv_and_a_file_that_the_document_inputs(run, shown):
    without_figures(shown)
    inputs = re.findall(r"\\input\{(.*)\}", run.report("my paper.tex").read_text("ascii"))
    tables = [block for block in shown if isinstance(block, Table)]
    files = {table: f"my paper-tables/{table.name}.tex" for table in tables}
    assert inputs == [file for table, file in files.items() if table.on_page]
    assert "my paper-tables/drawdowns.tex" in set(files.values()) - set(inputs)
    for table, file in zip(tables, map(Path, files.values()), strict=True):
        assert r"\toprule" in file.read_text("ascii")
        numbers = table.data.select_dtypes("number")
        stored = pd.read_csv(file.with_suffix(".csv")).rename(columns={"'=1+1": "=1+1"})
        np.testing.assert_allclose(stored[numbers.columns], numbers, rtol=1e-12)
    assert "\n'=1+1," in Path("my paper-tables/factors.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("a_b%c&d$#{}", r"a\_b\%c\&d\$\#\{\}"),
        (r"\bf^^41~", r"\textbackslash{}bf\textasciicircum{}\textasciicircum{}41\textasciitilde{}"),
        ("[a]*--b", "{[}a{]}{*}-{}-b"),
        ("ε = 1", r"$\varepsilon$ = 1"),
        ("Že\u0301ß", r"\v{Z}\'{e}\ss{}"),
        ("中", r"\allowbreak{[}U+4E2D{]}"),
        ("10² ά", r"10$^2$ $\acute{\alpha}$"),
        ("a\nb", r"a\textbackslash{}nb"),
    ],
)
def test_text_stays_text_in_latex(text, latex):
    assert escape(text) == latex


def large_table():
    frame = pd.DataFrame(-np.arange(1.0, 70 * 25 + 1).reshape(70, 25)).rename(columns=str)
    frame.index = ["W" * 120, *(f"[{row}]" for row in range(69))]
    return table_of("large", frame, {key: (f"Column {key}", ".1f") for key in frame})


def test_a_large_table_is_set_in_parts_that_lose_no_cell():
    latex = table_to_latex(large_table())
    assert latex.count(r"\toprule") == 9
    assert sorted(map(int, re.findall(r"\$-\$(\d+)\.0", latex))) == list(range(1, 70 * 25 + 1))


@needs_pdflatex
@pytest.mark.slow
def test_the_document_compiles_and_so_do_its_tables_in_another(run, shown):
    letters = "".join(map(chr, [*range(32, 0x500), *range(0x1E00, 0x2200), *range(0xFF00, 0xFF60)]))
    words = pd.DataFrame(index=re.findall(".{1,8}", letters, re.DOTALL)).assign(x="")
    shown += [large_table(), table_of("letters", words, {"x": ("X", "text")})]
    pdflatex(run.report("my é_paper.tex").name)
    inputs = [rf"\input{{{file.as_posix()}}}" for file in Path().glob("*-tables/*.tex")]
    floating = r"\begin{table}\caption{Ours}\input{my é_paper-tables/factors}\end{table}"
    own = [r"\documentclass[12pt]{article}", TABLE_PACKAGES, r"\begin{document}", floating, *inputs]
    Path("own.tex").write_text("\n".join([*own, r"\end{document}"]), "utf-8")
    pdflatex("own.tex")


def test_the_workbook_has_each_table_unrounded_and_no_formula(run, shown):
    book = openpyxl.load_workbook(run.report("book.xlsx"))
    tables = {block.name: block.data for block in shown if isinstance(block, Table)}
    assert book.sheetnames == ["Read me", *tables, "monthly-returns", "weights", "trades"]
    assert not {"f", "e"} & {cell.data_type for sheet in book for row in sheet for cell in row}
    _, *rows = book["factors"].values
    assert [row[0] for row in rows] == NAMES
    np.testing.assert_allclose([row[1:] for row in rows], tables["factors"], rtol=1e-15)
    assert [cell.number_format for cell in book["factors"][2][1:4]] == ["0.00%", "0.0", "0.00"]


def test_odd_cells_in_a_workbook(tmp_path):
    frame = pd.DataFrame({"x": [np.nan, np.inf, 1234.5]}, index=["_x0041_", "a\x00\uffff", "b"])
    blocks = [SectionHeading("Title"), table_of("odd", frame, {"x": ("X", ",.0f")})]
    (file := tmp_path / "odd.xlsx").write_bytes(to_workbook(blocks))
    sheet = openpyxl.load_workbook(file)["odd"]
    assert [cell.value for cell in sheet["B"]] == ["X", None, None, 1234.5]
    assert (sheet["A3"].value, sheet["B4"].number_format) == ("a\\x00?", "#,##0")
    assert any(b"_x005F_x0041_" in ZipFile(file).read(part) for part in ZipFile(file).namelist())


@pytest.mark.parametrize(
    ("name", "figures", "link", "start"),
    [
        ("r.md", "svg", r"\]\((r-figures/.*)\)", b"<?xml"),
        ("r.tex", None, r"\{(r-fig.*)\}", b"%PDF"),
    ],
)
def test_figures_are_of_the_kind_asked_for(run, shown, name, figures, link, start):
    (file,) = re.findall(link, run.report(name, figures=figures).read_text("utf-8"))
    assert Path(file).read_bytes().startswith(start)
    write.require_free(Path(file))


@pytest.mark.parametrize(
    ("name", "figures", "message"),
    [
        ("r.tex", "svg", "as pdf or png. For svg figures, end its name in .md."),
        ("r.html", "pdf", "as png or svg. For pdf figures, end its name in .tex."),
        ("r.xlsx", "png", "has no figures"),
        ("r.md", "jpg", "png, svg or pdf"),
        ("r.pdf", None, ".md, .html, .tex or .xlsx"),
        ("5%.tex", None, 'with "%" in their names'),
    ],
)
def test_what_a_format_cannot_hold_is_refused(run, tmp_path, name, figures, message):
    with pytest.raises(sdbt.InputError, match=re.escape(message)):
        run.report(tmp_path / name, figures=figures)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["csv", "tex"])
def test_a_users_table_is_left_alone_and_nothing_is_written(run, shown, ending):
    Path("r-tables").mkdir()
    (mine := Path(f"r-tables/factors.{ending}")).write_text("strategy,alpha\n")
    with pytest.raises(sdbt.InputError, match="left as it is"):
        run.report("r.tex")
    assert [file for file in Path().rglob("*") if file.is_file()] == [mine]


def test_a_new_report_removes_only_its_own_outdated_tables(run, shown):
    without_figures(shown)
    run.report("r.tex")
    Path("r-tables/settings.csv").write_text("edited")
    shutil.copy("r-tables/factors.tex", "r-tables/copy.tex")
    shown[1:] = [block for block in shown if getattr(block, "name", "") == "factors"]
    run.report("r.tex")
    left = {file.name for file in Path("r-tables").glob("[!.]*")}
    assert left == {"factors.csv", "factors.tex", "copy.tex", "settings.csv"}


def test_a_workbook_that_the_user_saved_is_not_replaced(run, shown):
    del shown[1:]
    run.report("r.xlsx")
    openpyxl.load_workbook(run.report("r.xlsx")).save("r.xlsx")
    with pytest.raises(sdbt.InputError, match="left as it is"):
        run.report("r.xlsx")


def test_the_command_passes_on_the_kind_of_figure(sdbt_cli, shown):
    sdbt.backtest(made_up_returns(end="2001-03-31"), "equal", jobs=1, out="run")
    sdbt_cli("report", "run", "--out", "r.html", "--figures", "svg")
    assert 'src="data:image/svg+xml;base64,PD94bWw' in Path("r.html").read_text("utf-8")
