"""The manual's examples give what it shows, its tables are current, and its links have targets."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import sdbt
from docs import tables
from sdbt import kinds
from sdbt.config.schema import DECLARED
from sdbt.data.library.cache import DEFAULT_DATASET, panel_path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"`(\w+\.(?:toml|csv|py))`")
LONG_STUDIES = {"post-kopa.toml", "--robustness"}


def read(page):
    return Path(page).read_text(encoding="utf-8")


def decimals(text):
    return re.findall(r"-?\d[\d,]*\.\d+", text)


def on_one_line(text):
    return " ".join(text.split())


@pytest.fixture
def follow(sdbt_cli, tmp_path, monkeypatch):
    """Does what a page says, in an empty folder, and compares what is printed with what it shows.

    A block of `sh` has commands, and one of `console` a command and some lines of its output.
    A config, a list or a model is saved under the last file name that the text before it gives.
    """
    monkeypatch.setenv("SDBT_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kinds, "_USERS", type(kinds._USERS)(dict))

    def run(command, fetched, full_size):
        args = shlex.split(command)[1:]
        if args == ["data", "fetch"]:  # the download has its own tests, on a local server
            shutil.copy(fetched, panel_path(DEFAULT_DATASET))
            return ""
        if args[0] == "backtest":
            args.append("--jobs=1")  # workers start slowly
            if not full_size and LONG_STUDIES.intersection(args):
                args += ["--start=2014", "--end=2014"]
        return on_one_line(sdbt_cli(*args).output)

    def follow(page, fetched=ROOT / "data" / "industries49.parquet", full_size=False):
        text = read(page).replace("\\\n", "")
        commands = []
        for found in FENCED.finditer(text):
            language, block = found.groups()
            if language in ("toml", "csv") or "@register" in block:
                Path(FILE_NAME.findall(text[: found.start()])[-1]).write_text(block)
            elif language == "python":
                exec(block, {})
            elif language == "sh":
                for command in block.splitlines():
                    run(command, fetched, full_size)
                    commands.append(command)
            elif language == "console":
                command, *shown = block.removeprefix("$ ").splitlines()
                printed = run(command, fetched, full_size)
                commands.append(command)
                lines = [on_one_line(line.removesuffix("...")) for line in shown]
                assert [line for line in lines if line not in printed] == [], printed
        blocks = "".join(block for _, block in FENCED.findall(text))
        assert commands == re.findall(r"^(?:[$] )?(sdbt .*)", blocks, re.MULTILINE)

    return follow


def test_the_readmes_own_model_runs(follow):
    follow(ROOT / "README.md")
    assert "worst_days" in kinds.registered("strategy")


def test_the_limit_of_the_reference_holds(follow):
    follow(DOCS / "own-models.md")
    year = sdbt.read().loc["2013"]
    weights = pd.Series(sdbt.solve(year, "ssd:also=max_beta").weights)
    x, y = year[weights.index] @ weights - year["RF"], year["Mkt"] - year["RF"]
    assert x.cov(y) / y.var() == pytest.approx(0.9, abs=1e-6)


def test_the_tutorial_leads_to_a_report_and_orders(follow):
    follow(DOCS / "tutorial.md")
    quoted = decimals("".join(re.findall(r"^> .*", read(DOCS / "tutorial.md"), re.MULTILINE)))
    opening = re.search(r"Result[.].*?</p>", read("report.html"), re.DOTALL)[0]
    assert quoted
    assert set(quoted) <= set(decimals(opening))
    assert set(pd.read_csv("trades.csv")["side"].dropna()) == {"buy", "sell"}


def test_the_guide_repeats_and_extends_a_paper(follow):
    follow(DOCS / "paper.md")
    assert "SCTSD" in read("paper.tex")
    assert set(pd.read_csv("runs/robust/tables/robustness.csv")["window_months"]) == {6, 12, 24}


@pytest.mark.slow
def test_the_guide_repeats_and_extends_a_paper_at_full_size(follow, century):
    follow(DOCS / "paper.md", fetched=century, full_size=True)
    assert len(sdbt.load_run("runs/post-kopa").annual) == 87


def test_the_guide_runs_a_fund_against_its_index(follow):
    follow(DOCS / "index-fund.md")
    quantities = pd.read_csv("orders.csv")["quantity"].dropna()
    assert len(quantities) > 3
    assert (quantities % 100 == 0).all()


def test_the_manual_backtests_tranches_and_renews_one(follow):
    Path("page.md").write_text(read(DOCS / "fund.md").partition("## Management fee")[0])
    follow("page.md")
    run = sdbt.load_run("runs/fund")
    assert "a fund of 3 tranches" in read(run.report(brief=True))
    held = run.tranche_weights.query("strategy == 'ssd' and tranche == 2 and date > '2021-10-31'")
    targets = pd.read_csv("orders.csv", index_col="asset")["target"].drop("(cash)", errors="ignore")
    assert dict(targets[targets > 0] / targets.sum()) == pytest.approx(
        dict(held.set_index("asset")["weight"]), abs=1e-6
    )


def test_the_example_of_capacity_says_what_the_manual_quotes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = read(DOCS / "fund.md").partition("## Market impact and capacity")[2]
    exec(FENCED.search(section)[2].replace("=volumes", "=volumes, jobs=1"), {})
    assert re.search(r"^> (.*)", section, re.MULTILINE)[1] in read("capacity.md")


def test_the_guide_reviews_a_policy(follow):
    follow(DOCS / "policy.md")
    assert "0.6 Equity + 0.4 Bonds" in read("runs/review/brief.md").replace("\\", "")


def test_the_example_of_the_concepts_has_the_verdicts_that_it_shows():
    rows = re.findall(r"^\| (\w+) \| (-\d.*?) \| \d \|(.*)\|$", read(DOCS / "concepts.md"), re.M)
    funds = pd.DataFrame({name: map(float, returns.split(",")) for name, returns, _ in rows}) / 100
    assert len(rows) == 5
    for name, _, verdicts in rows[1:]:
        found = sdbt.compare(funds, name, benchmark="Index").dominates
        expected = [verdict.strip() == "yes" for verdict in verdicts.split("|")]
        assert [found[rule] for rule in ("fsd", "ssd", "tsd", "mv")] == expected, name


def test_the_examples_in_python_run_and_find_portfolios(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    own, with_skfolio = (block for _, block in FENCED.findall(read(DOCS / "python.md")))
    exec(own.replace("out=", "jobs=1, out="), names)  # workers start slowly
    assert names["best"].status == "optimal"
    pytest.importorskip("skfolio")
    exec(with_skfolio.replace("start=", "jobs=1, start="), names)
    assert list(names["rivals"].summary.index) == ["benchmark", "ssd", "MeanRisk"]


def test_the_tables_of_settings_kinds_and_commands_are_current():
    stale = [page.name for page in tables.PAGES if tables.renewed(read(page)) != read(page)]
    assert stale == [], "Run `make docs` (python docs/tables.py) to renew these pages."


def test_the_manual_shows_every_generated_table_and_so_every_key():
    manual = "\n".join(map(read, tables.PAGES))
    assert sorted(tables.BLOCK.findall(manual)) == sorted(tables.TABLES)
    shown = "\n".join(tables.TABLES.values())
    assert [key for key in DECLARED if f"| `{key}`" not in shown] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_in_the_manual_has_a_target():
    broken = []
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
