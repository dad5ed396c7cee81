"""What the figures show, against values worked out another way."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import sdbt
from sdbt.report.content.credibility import robustness_section
from sdbt.report.content.sections import report_pictures
from sdbt.report.figures.canvas import Canvas
from sdbt.report.figures.dominance import curve_differences
from sdbt.report.figures.heat_maps import AverageWeights, annual_gains, holdings
from sdbt.report.figures.text import label, width
from sdbt.report.figures.time_series import WealthSeries, thinned_indices
from tests.report.wording import text_of
from tests.support import made_up_returns

LONG = "snd:power=2,epsilon=0.0001,objective=penalised_mean,penalty=10,shrink=0.5"
RETURNS = made_up_returns(end="2009-12-31", freq="ME", assets=["A", "B", "W" * 90])
CONFIG = {
    "strategy": [{"kind": "top", "n": 1, "name": LONG}, {"kind": "equal"}],
    "robustness": {"window_months": [24], "cost_bps": [0, 50]},
    "inference": {"resamples": 100},
}


@pytest.fixture(scope="module")
def run():
    return sdbt.backtest(RETURNS, config=CONFIG, risk_free="RF", jobs=1)


def test_relative_wealth_is_the_ratio_of_the_two_growths(run):
    growth = (1 + run.returns).prod()
    finals = [line.get_ydata()[-1] for line in run.plot("relative-wealth").axes[0].lines]
    assert finals == pytest.approx(list(growth[[LONG, "equal"]] / growth["benchmark"]))


def test_the_rolling_gain_compounds_the_past_years(run):
    paths, growth = WealthSeries(run), (1 + run.returns.loc["2004-07":"2007-06"]).prod() ** (1 / 3)
    assert paths.lookback == "a year over the past 3 years"
    gain = paths.rolling_gain.at[pd.Timestamp("2007-06-30"), LONG]
    assert gain == pytest.approx(growth[LONG] - growth["benchmark"])


def test_a_thinned_line_keeps_its_ends_and_every_spike():
    values = np.random.default_rng(0).normal(size=13_001)
    spikes = np.arange(7, len(values), 500)
    values[spikes] = 9 * (-1) ** np.arange(len(spikes))
    kept = thinned_indices(np.append(values, [np.nan] * 50))
    assert {0, *spikes} <= set(kept)
    assert kept[-1] == 13_000
    assert len(kept) < 500


def test_holdings_are_yearly_means_and_the_rest_are_summed(run):
    own = run.weights[run.weights["strategy"] == LONG]
    most = own["asset"].value_counts().index[0]
    years = own["asset"].eq(most).groupby(own["date"].dt.year).mean()
    table = AverageWeights(run).most_held(LONG, 1)
    assert list(table.index) == [most, "all others"]
    assert table.to_numpy() == pytest.approx(np.array([years, 1 - years]))


def test_the_curves_differences_match_brute_force(run):
    z, (differences,) = curve_differences(run.returns, [LONG])

    def curves(name):
        gaps = z[:, None] - run.returns[name].to_numpy()
        return np.mean([gaps >= 0, gaps.clip(0), gaps.clip(0) ** 2], axis=2)

    assert differences == pytest.approx(curves(LONG) - curves("benchmark"))


def test_rounding_is_no_difference_between_curves(run):
    twin = run.returns.assign(twin=(1 + run.returns["benchmark"]) - 1)
    assert not curve_differences(twin, ["twin"])[1].any()


def test_the_reported_gain_is_on_the_span_of_the_set_ups(run):
    years = run.annual.loc[2003:]  # a window of 24 months in a later phase starts within 2002
    reported = (years[LONG] - years["benchmark"]).mean()
    gains = run.robustness.query("strategy == @LONG")["gain"]
    figures = " ".join(f"{x:z.2%}" for x in (reported, gains.min(), gains.median(), gains.max()))
    text = text_of(robustness_section(run))
    assert "the whole years 2003 to 2009" in text
    assert f"{LONG} {figures} 6 {(gains > 0).sum()}" in text


def test_ruined_set_ups_are_counted(run):
    setups = run.robustness.assign(gain=lambda rows: rows["gain"].where(rows["strategy"] != LONG))
    text = text_of(robustness_section(replace(run, robustness=setups)))
    assert "n/a n/a n/a 6 0 6" in text


def test_every_label_lies_within_its_figure(run):
    for picture in report_pictures(run):
        canvas = FigureCanvasAgg(figure := picture.draw())
        page = figure.bbox.padded(2)
        for text in filter(Text.get_text, figure.findobj(Text)):
            corners = text.get_window_extent(canvas.get_renderer()).corners()
            assert page.count_contains(corners) == 4, (picture.name, text)


def test_a_long_spec_keeps_every_option():
    lines = label(LONG, 2.6).splitlines()
    assert "".join(lines) == LONG
    assert max(map(width, lines)) <= 2.6


@pytest.mark.parametrize("style", [{"ha": "right"}, {"ha": "center", "va": "bottom"}])
def test_lettering_falls_where_matplotlib_would_put_it(style):
    sheet = Canvas(1)
    sheet.write(3, 0.5, "snd:power=2,\nEpsilon, gap 0.5%", **style)
    (canvas := FigureCanvasAgg(sheet.figure)).draw()
    y, x = np.nonzero(np.asarray(canvas.buffer_rgba())[::-1, :, 0] < 200)
    expected = sheet.figure.artists[0].get_window_extent().extents
    # The ink lies a little inside the box, which is also of hinted, and so wider, letters.
    assert np.array([x.min(), y.min(), x.max(), y.max()]) == pytest.approx(expected, abs=6)


def labels_of(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def test_the_holdings_scale_ends_at_the_largest_weight(run):
    held = AverageWeights(replace(run, weights=run.weights.assign(weight=0.08)))
    largest = held.most_held(LONG, 20).max(axis=None)
    ticks = [float(x[:-1]) for x in labels_of(holdings(held, [LONG])) if x.endswith("%")]
    assert max(ticks) == np.ceil(100 * largest) <= 8


def test_each_years_gain_is_written_in_its_cell(run):
    gains = 100 * (run.annual[LONG] - run.annual["benchmark"])
    written = labels_of(annual_gains(run.annual, [LONG]))
    assert [x for x in written if re.fullmatch(r"-?\d+\.\d", x)] == [f"{x:z.1f}" for x in gains]
