import re
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest
from markdown_it import MarkdownIt

import sdbt
from tests.support import made_up_returns

NAMES = ["a|b", "<script>x</script>", "[l](u)", "$x^$", "../up", "=1+1", "_a_ *b* `c` &amp;", "\\|"]


class Page(HTMLParser):
    """The tags of a page, and the text of each cell, heading and paragraph."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html.replace("<wbr>", ""))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        if data.strip() and self.lasttag not in ("style", "title", "summary"):
            self.texts.append(data.strip())


def rendered(path):
    return Page(
        MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(Path(path).read_text())
    )


def report(sdbt_cli, returns, **options):
    sdbt.backtest(returns, risk_free="RF", jobs=1, out="run", **options)
    sdbt_cli("report", "run")
    return " ".join(rendered("run/report.md").texts)


def test_names_stay_text_and_both_formats_say_the_same(sdbt_cli):
    strategies = [{"kind": "top", "n": n, "name": name} for n, name in enumerate(NAMES, 1)]
    config = {"title": "# <b>Ours</b> #", "strategy": strategies, "inference": {"resamples": 100}}
    report(sdbt_cli, made_up_returns(assets=NAMES), config=config)
    sdbt_cli("report", "run", "--out", "page.html")
    markdown, html = rendered("run/report.md"), Page(Path("page.html").read_text())
    assert markdown.texts == html.texts
    assert {*NAMES, config["title"]} <= set(html.texts)
    assert not {"script", "b", "code"} & (markdown.tags | html.tags)
    assert not re.search(r'(src|href)="(?!data:|#)', Path("page.html").read_text())
    assert "](u)" not in Path("run/report.md").read_text().replace("\\]", "")
    figures = re.findall(r"\]\((report-figures/.*)\)", Path("run/report.md").read_text())
    assert sorted(figures) == sorted(
        f"report-figures/{f.name}" for f in Path("run/report-figures").iterdir()
    )
    assert "'=1+1" in pd.read_csv("run/tables/summary.csv")["strategy"].tolist()
    assert "'=1+1" in pd.read_csv("run/tables/annual.csv")


@pytest.mark.parametrize(
    ("handicap", "phrases"),
    [
        (0.02, ["did best, beating", "that gain is significant"]),
        (-0.02, ["no strategy beat", "trailed it by"]),
    ],
)
def test_the_opening_follows_the_results(sdbt_cli, handicap, phrases):
    returns = made_up_returns("1980-01-01", "2002-12-31", "ME")
    config = {"backtest": {"cost_bps": 10}, "constraints": {"max_weight": 0.3}}
    text = report(
        sdbt_cli,
        returns.assign(Mkt=returns["Mkt"] - handicap),
        strategies=["top:n=1", "equal"],
        config=config,
    )
    for phrase in [*phrases, "After costs of 10 bps", "Top 1 cannot honour a mandate"]:
        assert phrase in text


def test_a_run_of_one_infeasible_quarter_still_has_a_report(sdbt_cli):
    returns = made_up_returns(end="2001-03-31")
    text = report(sdbt_cli, returns.assign(Mkt=returns["Mkt"] + 0.01), strategies="ssd")
    for phrase in (
        "1 infeasible",
        "held the benchmark",
        "no whole calendar year",
        "too short to test",
    ):
        assert phrase in text


def test_a_sweep_on_the_sample_has_every_section_of_the_studies(sdbt_cli):
    specs = ["ssd", *(f"snd:epsilon={epsilon}" for epsilon in (0, 0.0001, 0.001))]
    text = report(sdbt_cli, None, strategies=specs, start="2019")
    for phrase in (
        "sweep over epsilon",
        "Gains from relaxing",
        "Alpha a year",
        "Annual mean",
        "Kenneth",
    ):
        assert phrase in text


def test_a_sweep_with_no_losing_year_leaves_a_panel_empty(sdbt_cli):
    returns = made_up_returns() + 0.003
    specs = ["ssd", *(f"snd:epsilon={epsilon}" for epsilon in (0.0001, 0.001, 0.002))]
    assert "sweep over epsilon" in report(sdbt_cli, returns.assign(RF=0), strategies=specs)
    assert sdbt.load_run("run").summary["mean_cvar"].isna().all()


def test_a_file_of_the_users_is_not_overwritten(sdbt_cli):
    sdbt.backtest(made_up_returns(), "equal", jobs=1, out="run")
    Path("notes.md").write_text("mine")
    assert "left as it is" in sdbt_cli("report", "run", "--out", "notes.md", status=2).stderr
    assert Path("notes.md").read_text() == "mine"


def test_a_workbook_that_cannot_be_drafted_is_named(tmp_path, monkeypatch, sdbt_cli):
    sdbt.backtest(made_up_returns(), "equal", risk_free="RF", jobs=1, out=tmp_path / "run")
    with monkeypatch.context() as patch:
        patch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
        result = sdbt_cli("report", "run", "--out", "r.xlsx", "--brief", status=1)
    assert re.search(r"r\.xlsx: .* temporary folder.* TMPDIR", " ".join(result.stderr.split()))
    assert not (tmp_path / "r.xlsx").exists()
