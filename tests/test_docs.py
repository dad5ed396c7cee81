"""The manual's examples give the figures that it shows, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pandas as pd

import sdbt
from docs import tables
from sdbt.config.schema import DECLARED

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SAVED_AS = {"toml": "study.toml", "csv": "held.csv"}


def read(page):
    return Path(page).read_text(encoding="utf-8")


def decimals(text):
    return re.findall(r"-?\d[\d,]*\.\d+", text)


def test_the_tutorial_runs_and_shows_the_real_figures(sdbt_cli):
    page = read(DOCS / "tutorial.md")
    commands = []
    for language, block in FENCED.findall(page):
        if language == "python":
            exec(block, {})
        elif language == "text":
            assert read("prices.csv").startswith(block)
        elif language == "console":
            command, _, shown = block.replace("\\\n", "").partition("\n")
            commands.append(command)
            args = shlex.split(command.removeprefix("$ sdbt "))
            no_workers = ["--jobs=1"] if args[0] == "backtest" else []  # they start slowly
            printed = iter(decimals(sdbt_cli(*args, *no_workers).output))
            # In order, but the page may leave some out.
            assert [figure for figure in decimals(shown) if figure not in printed] == [], command
        else:
            Path(SAVED_AS[language]).write_text(block)
    assert len(commands) == page.count("$ sdbt ")
    quoted = decimals("".join(re.findall(r"^> .*", page, re.MULTILINE)))
    opening = re.search(r"Result[.].*?</p>", read("report.html"), re.DOTALL)[0]
    assert quoted
    assert set(quoted) <= set(decimals(opening))
    assert Path("trades.csv").exists()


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
    for _, block in FENCED.findall(read(DOCS / "python.md")):
        exec(block.replace("out=", "jobs=1, out="), names)  # workers start slowly
        assert names["best"].status == "optimal"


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
