"""Every figure of the first page, recomputed from the run's files.

Only the p-values of dominance come from sdbt's own code, which tests/dominance/ checks.
"""

import json
import re

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import StationaryBootstrap
from scipy import optimize, stats

import sdbt
from sdbt.dominance.bootstrap_test import dominance_tests
from sdbt.report.content.sections import report_blocks
from tests.support import made_up_volumes

FIGURE = r"(?<![\w.])-?\d(?:[\d,.-]*\d)?%?"


def made_up(rows, freq, edge, spread):
    random = np.random.default_rng(0)
    market = random.normal(spread / 4, spread, rows)
    assets = {name: market + random.normal(edge, spread / 2, rows) for name in "ABCDEF"}
    return pd.DataFrame(assets | {"Mkt": market}, pd.date_range("1970", periods=rows, freq=freq))


ANNUAL = made_up(52, "YE", 0.03, 0.15)
LOSING = made_up(120, "ME", -0.01, 0.04)
WINNING = made_up(120, "ME", 0.01, 0.04)
VOLUMES = made_up_volumes(WINNING)
CHARGES = {"cost_bps": 20, "capital": 3e6, "impact": 0.8, "management_fee_bps": 60}
SPECS = ["top:n=2", "free", "equal"]
STUDIES = {
    "default": (None, (), {}),
    "short default": (None, (), {"start": "2019"}),
    "annual": (ANNUAL, SPECS, {"window_months": 144, "rebalance_months": 12}),
    "losing": (LOSING, SPECS, {"window_months": 24, "cost_bps": 20, "max_tracking_error": 0.05}),
    "sized": (WINNING, SPECS[:2], {"window_months": 24, "volumes": VOLUMES} | CHARGES),
}


class Files:
    """A run's files, and what follows from them by the manual's definitions."""

    def __init__(self, folder):
        def read(name):
            return pd.read_parquet(folder / f"{name}.parquet").set_index("date")

        self.manifest = json.loads((folder / "run.json").read_text("utf-8"))
        self.config = self.manifest["config"]
        self.gross, self.traded, self.solves = map(read, ("gross", "turnover", "solves"))
        self.returns, self.factors = read("returns").drop(columns="risk_free"), read("factors")
        self.trades = read("trades")
        self.attribution = pd.read_csv(folder / "tables" / "attribution.csv")
        self.names, self.year = list(self.gross), self.returns.index.year
        self.a_year = len(self.returns) / self.year.nunique()
        self.active = self.returns[self.names].sub(self.returns["benchmark"], axis=0)
        self.gains = self.annual_gains(self.returns[self.names])
        self.best = self.gains.mean().idxmax()
        self.gain = self.gains[self.best].mean()
        self.wealth = (1 + self.returns).cumprod()
        self.lead = self.wealth[self.best] / self.wealth["benchmark"]
        self.interval, self.p = self.bootstrap()

    def annual_gains(self, returns):
        theirs = (1 + self.returns["benchmark"]).groupby(self.year).prod()
        return (1 + returns).groupby(self.year).prod().sub(theirs, axis=0)

    def tested_gains(self):
        if len(self.gains) >= 20:
            return self.gains.to_numpy()
        # A month's part is what switching to the benchmark a month later would add to the year.
        months, parts = (1 + self.returns).resample("ME").prod(), []
        for _, year in months.groupby(months.index.year):
            switched = [
                year[self.names][:k].prod() * year["benchmark"][k:].prod() for k in range(13)
            ]
            parts.append(12 * np.diff(switched, axis=0))
        return np.vstack(parts)

    def bootstrap(self):
        gains, settings = self.tested_gains(), self.config["inference"]
        n = len(gains)
        block = max(round(n ** (1 / 3) / 2), 1)
        draws = StationaryBootstrap(block, gains, seed=settings["seed"])
        samples = np.array([each for (each,), _ in draws.bootstrap(settings["resamples"])])
        lags, stay = np.abs(np.subtract.outer(range(n), range(n))), 1 - 1 / block
        kernel = (1 - lags / n) * stay**lags + lags / n * stay ** (n - lags)

        def errors(x):
            x = x - x.mean(axis=-2, keepdims=True)
            return np.sqrt((x * (kernel @ x)).sum(axis=-2)) / n

        t = gains.mean(axis=0) / errors(gains)
        centre = np.where(t >= -np.sqrt(2 * np.log(np.log(n))), gains.mean(axis=0), 0)
        null = (samples.mean(axis=1) - centre) / errors(samples)
        alone = np.array([(null[:, t <= own].max(axis=1) > own).mean() for own in t])
        p = pd.Series([alone[t >= own].max() for own in t], self.names)
        return np.quantile(samples.mean(axis=1)[:, self.names.index(self.best)], [0.025, 0.975]), p


def points(gain):
    return f"{100 * gain:z.2f}"


def falls(wealth):
    return 1 - wealth / wealth.cummax().clip(lower=1)


def result(run):
    backtest, count = run.config["backtest"], len(run.names)
    figures = [f"{backtest['cost_bps']:g}"] if backtest["cost_bps"] else []
    if capital := backtest["capital"]:
        figures += [backtest["impact"], size(capital), f"{backtest['management_fee_bps']:g}"]
    figures += [points(abs(run.gain)), "95%", *map(points, run.interval)]
    if run.gain > 0:
        least = 1 / run.config["inference"]["resamples"]
        figures += [count, "5%", f"{max(run.p[run.best], least):.2g}"]
        if 0 < (others := (run.p.drop(run.best) <= 0.05).sum()) < count - 1:
            figures += [count - 1, others]

        def gain_at(bps):
            net = (1 + run.gross[run.best]) * (1 - bps / 1e4 * run.traded[run.best]) - 1
            return run.annual_gains(net).mean()

        figures.append(f"{optimize.brentq(gain_at, 0, 4000):,.0f}")
    return figures


def size(money):
    return f"{float(f'{money:.2g}') / 1000 ** (np.log10(money) // 3):g}"


def capacity(run):
    backtest, trades = run.config["backtest"], run.trades[run.trades["strategy"] == run.best]
    changes = trades.pivot(columns="asset", values="trade").abs()
    sd, volume = WINNING.rolling(12).std().shift(), VOLUMES.rolling(12).mean().shift()
    pressure = (sd * changes**1.5 / volume**0.5).sum(axis=1)[run.gross.index]

    def gain_at(root):
        paid = backtest["cost_bps"] / 1e4 * run.traded[run.best]
        paid += backtest["impact"] * root * pressure
        return run.annual_gains((1 + run.gross[run.best]) * (1 - paid) - 1).mean()

    whole, most = gain_at(0), 0.9 / pressure.max()
    halved = optimize.brentq(lambda root: gain_at(root) - whole / 2, 0, most)
    gone = optimize.brentq(gain_at, 0, most)
    return [points(whole), size(halved**2), size(gone**2), backtest["impact"]]


def when(run):
    gains, figures = run.gains[run.best], []
    half = len(gains) // 2
    for part in [gains[:half], gains[half:], *([gains[-10:]] if half >= 15 else [])]:
        years = dict.fromkeys(map(str, part.index[[0, -1]]))
        figures += [points(part.mean()), "-".join(years)]
    if half >= 15:
        figures.append(f"{stats.ttest_1samp(gains[-10:], 0).statistic:.1f}")
    reached = np.flatnonzero(run.lead >= run.lead.iloc[-1])[0]
    if run.gain > 0 and reached + 1 < 0.8 * len(run.lead):
        figures.append(run.year[reached])
    return figures


def source(run):
    own = run.attribution[run.attribution["strategy"] == run.best].query("kind == 'asset'")
    largest = [points(x) for x in sorted(own["contribution"], key=abs)[:-4:-1]]
    gain = points(run.gain)
    figures = [gain, *largest, f"{float(gain) - sum(map(float, largest)):.2f}"]
    if run.factors.empty:
        return figures
    y, x = run.active[run.best].to_numpy(), np.c_[np.ones(len(run.factors)), run.factors]
    slopes = np.linalg.solve(x.T @ x, x.T @ y)
    scores = (y - x @ slopes) * (x @ np.linalg.inv(x.T @ x)[0])
    lags = int(4 * (len(y) / 100) ** (2 / 9))
    variance = scores @ np.convolve(scores, np.bartlett(2 * lags + 3), "same")
    mean, alpha = (float(points(run.a_year * each)) for each in (y.mean(), slopes[0]))
    parts = [f"{each:z.2f}" for each in (mean - alpha, float(gain) - mean, alpha)]
    return [*figures, gain, *parts, f"{slopes[0] / variance**0.5:.1f}", len(run.names)]


def risk(run):
    pair = [run.best, "benchmark"]
    sizes = [*falls(run.wealth[pair]).max(), *run.returns[pair].std() * run.a_year**0.5]
    trough = falls(run.lead).idxmax()
    peak = run.lead[:trough].idxmax()
    if run.lead[peak] < 1:
        peak = run.lead.index[0] - pd.DatetimeIndex(run.lead.index, freq="infer").freq
    figures = [f"{size:.1%}" for size in sizes]
    return [*figures, f"{falls(run.lead).max():.0%}", peak.date(), trough.date()]


def dominance(run):
    solves = run.solves[run.solves["strategy"] == run.best]
    periods = run.returns.groupby(solves.index.searchsorted(run.returns.index, side="right"))
    leads = [np.sort(rows[run.best]) - np.sort(rows["benchmark"]) for _, rows in periods]
    held = [lead.cumsum().min() >= 0 for lead in leads]
    ours, theirs = run.returns[run.names].to_numpy(), run.returns["benchmark"].to_numpy()
    tests = dominance_tests(ours, theirs, seed=0, resamples=499)[run.names.index(run.best)]
    p = [test.p_value for test in tests if test.null == "dominates" and test.order > 1]
    shown = [f"{each:.2g}" for each in [each for each in p if each <= 0.05] or p[:1]]
    rates = [f"{rate:.0%}" for rate in (np.mean(held), solves["ssd_ceiling"].mean())]
    return [sum(held), len(held), *rates, *shown]


def study(run):
    backtest, cap = run.config["backtest"], run.config["constraints"]["max_tracking_error"]
    return [
        *(len(run.names), len(run.config["data"]["assets"]), *run.returns.index[[0, -1]].date),
        *(backtest["rebalance_months"], run.solves.index.nunique(), backtest["window_months"]),
        *([f"{cap:.0%}"] if cap else []),
    ]


def table_row(run, name):
    growth = f"{run.wealth[name].iloc[-1] ** (1 / len(run.gains)) - 1:.2%}"
    path = [run.returns[name].std() * run.a_year**0.5, falls(run.wealth[name]).max()]
    path = [f"{size:.1%}" for size in path]
    if name == "benchmark":
        return [growth, "", "", "", *path, ""]
    p = f"{run.p[name]:.3f}" if run.p[name] else "< 0.001"
    ratio = run.active[name].mean() / run.active[name].std() * run.a_year**0.5
    turnover = run.traded[name].sum() / len(run.gains)
    return [growth, f"{run.gains[name].mean():.2%}", p, f"{ratio:.2f}", *path, f"{turnover:,.0%}"]


@pytest.mark.parametrize(
    "key",
    [pytest.param("default", marks=pytest.mark.slow), "short default", "annual", "losing", "sized"],
)
def test_every_figure(key, tmp_path):
    returns, specs, options = STUDIES[key]
    sdbt.backtest(returns, specs, out=tmp_path / "run", jobs=1, **options)
    run = Files(tmp_path / "run")
    assert (run.gain < 0) == (key == "losing")
    *blocks, table = report_blocks(sdbt.load_run(tmp_path / "run"), brief=True)
    assert [row[1:] for row in table.rows] == [table_row(run, x) for x in run.returns]

    expected = {"Result.": result(run), "When.": when(run), "Source.": source(run)}
    expected |= {"Risk.": risk(run), "Dominance.": dominance(run), "The study.": study(run)}
    if returns is not None:
        mix = returns.drop(columns="Mkt").mean(axis=1)[run.returns.index]
        expected["Survival."] = [points(abs(run.annual_gains(mix).mean()))]
    if key == "sized":
        expected["Capacity."] = capacity(run)
    if key == "annual":
        expected["Warnings."] = [run.solves["scenarios"].min()]
    if key == "losing":
        errors = run.active["free"].groupby(run.year).std() * 12**0.5
        whole = run.active["free"].std() * 12**0.5
        expected["Risk."] += [f"{whole:.1%}", f"{errors.max():.1%}", errors.idxmax(), "5%"]
        breaches = (run.solves["limit_breach"] > 1e-6).groupby(run.solves["strategy"]).sum()
        expected["Warnings."] = [count for count in breaches[SPECS] if count]
    names = "|".join(re.escape(row[0]) for row in table.rows)
    found = {
        block.lead: re.findall(FIGURE, re.sub(names, "", block.text))
        for block in blocks
        if getattr(block, "lead", "") not in ("", "Strategies.")
    }
    assert found == {lead: list(map(str, figures)) for lead, figures in expected.items()}
