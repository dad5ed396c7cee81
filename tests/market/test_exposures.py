"""Exposures and active weights, each checked from the weights by a calculation of its own."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.api.arguments import configured
from sdbt.config.config import load_config
from sdbt.extend import Limit, Row, register
from sdbt.walkforward.prepare import prepare

NAMES = list("ABCDEF")
SCORES = pd.DataFrame({"asset": NAMES, "carbon": [10.0, 50, 90, 130, 170, 210]})
INDEX = pd.DataFrame({"asset": NAMES, "weight": [0.3, 0.25, 0.2, 0.1, 0.1, 0.05]})
SECTORS = pd.DataFrame({"asset": [*NAMES, "Z"], "sector": list("xxxyyyy")})


def history(rows=48, frequency="ME", seed=0, means=(0, 0.03)):
    """F has the highest expected return, and A the lowest."""
    rng = np.random.default_rng(seed)
    common = rng.normal(0, 0.03, (rows, 1))
    returns = common * np.linspace(0.5, 1.5, 6) + rng.normal(
        np.linspace(*means, 6), 0.01, (rows, 6)
    )
    frame = pd.DataFrame(returns, pd.date_range("2010-01-29", periods=rows, freq=frequency), NAMES)
    return frame.assign(Mkt=returns @ INDEX["weight"].to_numpy())


def solved(rules, frame=None, **keywords):
    frame = history() if frame is None else frame
    keywords = {"window_periods": 24} | keywords
    answer = sdbt.solve(frame, "free", config={"constraints": rules}, **keywords)
    assert answer.status == "optimal"
    return pd.Series(answer.weights).reindex(NAMES, fill_value=0.0)


def carbon(**limits):
    return {"exposure": [{"of": "carbon", **limits}]}


@pytest.mark.parametrize("engine", ["cuts", "pyomo"])
def test_limits_bind_with_short_sales_and_cash(engine):
    rules = carbon(max=-20, relative="difference") | {"max_short": 0.3, "min_cash": 0.05}
    files = {"characteristics": SCORES, "benchmark_weights": INDEX}
    weights = solved(rules | {"max_active_weight": 0.15}, engine=engine, **files).to_numpy()
    assert weights @ SCORES["carbon"] == pytest.approx(INDEX["weight"] @ SCORES["carbon"] - 20)
    assert np.abs(weights - INDEX["weight"]).max() == pytest.approx(0.15)


def test_a_blank_is_no_zero_and_the_benchmarks_own_is_rescaled(caplog):
    scores = SCORES.assign(carbon=SCORES["carbon"].mask(SCORES["asset"] == "F"))
    weights = solved(carbon(max=0.5, relative="ratio"), characteristics=scores, benchmark="equal")
    assert weights["F"] == 0
    assert weights.to_numpy() @ SCORES["carbon"] == pytest.approx(0.5 * 90)
    assert 'for lack of a characteristic that is limited: "F"' in caplog.text


@pytest.mark.parametrize("frequency", ["ME", "W-FRI", "B"])
def test_weights_drift_from_their_date_to_the_windows_end(frequency):
    frame = history(frequency=frequency)
    index = INDEX.assign(date=frame.index[-6] - pd.offsets.BDay(frequency == "ME"))
    grown = INDEX["weight"].to_numpy() * (1 + frame[NAMES].iloc[-5:]).prod()
    weights = solved({"max_active_weight": 0}, frame, benchmark_weights=index)
    assert weights.to_numpy() == pytest.approx(grown / grown.sum(), abs=1e-7)


@pytest.mark.parametrize("values", ["percent", "prices"])
def test_a_constituent_that_is_no_asset_drifts_with_its_own_returns(values):
    frame = history()
    grown = INDEX["weight"].to_numpy() * (1 + frame[NAMES].iloc[-5:]).prod()
    keys = {"benchmark_weights": INDEX.assign(date=frame.index[-6]), "assets": NAMES[:5]}
    if values == "percent":
        frame, keys["units"] = 100 * frame, values
    else:
        frame, keys["values"] = 100 * (1 + frame).cumprod(), values
    weights = solved({"max_active_group": 0}, frame, groups=SECTORS, **keys)
    assert weights[:3].sum() == pytest.approx(grown[:3].sum() / grown.sum())


def test_a_loading_is_the_slope_on_a_factor_from_a_file():
    frame = history().assign(SMB=np.random.default_rng(1).normal(0, 0.02, 48))
    frame["F"] += frame["SMB"]
    rules = {"exposure": [{"of": "SMB", "max": 0.4}]}
    loadings = np.polyfit(frame["SMB"][-24:], frame[NAMES][-24:], 1)[0]
    weights = solved(rules, frame.drop(columns="SMB"), factors=frame[["SMB"]])
    assert weights.to_numpy() @ loadings == pytest.approx(0.4)


def test_a_mix_needs_no_file():
    weights = solved({"max_active_weight": 0.1}, benchmark="A=0.6,B=0.4", assets=["A", "B", "F"])
    assert weights[["A", "B", "F"]].tolist() == pytest.approx([0.5, 0.4, 0.1])


def test_a_constituent_that_cannot_be_held_counts_in_its_group_and_exposures(caplog):
    index = pd.DataFrame({"asset": ["A", "D", "Z"], "weight": [0.5, 0.2, 0.3]})
    files = {"benchmark_weights": index, "groups": SECTORS}
    weights = solved({"max_active_group": 0.05, "max_active_weight": 0.2}, **files)
    assert weights[["D", "E", "F"]].sum() == pytest.approx(0.55)
    assert 'up to 30.0% of its weight is in no asset, and cannot be held: "Z"' in caplog.text
    scores = pd.concat([SCORES, pd.DataFrame({"asset": ["Z"], "carbon": [300]})], ignore_index=True)
    weights = solved(carbon(max=1, relative="ratio"), characteristics=scores, **files)
    assert weights.to_numpy() @ SCORES["carbon"] == pytest.approx(5 + 26 + 90)


@pytest.mark.parametrize("shorts", [0, 0.2])
def test_a_cap_below_what_the_active_weight_needs_is_infeasible(shorts):
    keys = {"max_active_weight": 0.05, "max_weight": 0.2, "max_short": shorts}
    answer = sdbt.solve(history(), "free", benchmark_weights=INDEX, **keys)
    assert answer.status == "infeasible"


def test_a_funds_published_holdings_are_read_with_their_date(tmp_path):
    file = tmp_path / "fund.csv"
    file.write_text(
        'Some Index ETF\nFund Holdings as of,"Nov 29, 2013"\nInception Date,"May 15, 2000"\n\n'
        "Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Accrual Date\n"
        'A,A INC,Tech,Equity,"6,000.00",60.00,-\nB,B INC,Oil,Equity,"3,960.00",39.60,-\n'
        "-,USD CASH,Cash,Cash,0.00,0.00,-\n-,INDEX FUTURE,Cash,Futures,0.00,0.00,-\n\n"
        '"The content above is for information only, and may change."\n'
    )
    frame = history()
    grown = np.array([60, 39.6]) * (1 + frame[["A", "B"]].iloc[-1])
    weights = solved({"max_active_weight": 0}, benchmark_weights=file)
    assert weights[["A", "B"]].tolist() == pytest.approx(list(grown / grown.sum()))
    with pytest.raises(sdbt.InputError, match="too late for the rebalance"):
        sdbt.backtest(frame, ["free"], benchmark_weights=file, max_active_weight=0.1, jobs=1)


def test_other_layouts_give_the_same_portfolio(tmp_path):
    file = tmp_path / "fund.csv"
    rows = "".join(f"{x} Inc,{x},{weight:.2%}\n" for x, weight in INDEX.to_numpy())
    file.write_text(f"Name,Holding Ticker,% of fund\n{rows}Z Inc,Z,<0.01%\n")
    rules = carbon(max=0.9, relative="ratio") | {"max_active_weight": 0.1}
    expected = solved(rules, characteristics=SCORES, benchmark_weights=INDEX)
    by_index = pd.DataFrame({"rating": "AA", "carbon": list(SCORES["carbon"])}, NAMES)
    for index in (
        file,
        INDEX.set_index("asset").T.rename_axis(columns=None).reset_index(drop=True),
    ):
        found = solved(rules, characteristics=by_index, benchmark_weights=index)
        assert found.tolist() == pytest.approx(expected.tolist())


def test_a_run_with_other_characteristics_is_another_study():
    def fingerprint(scores):
        keys = {"characteristics": scores}
        config = configured(load_config({"constraints": carbon(max=90)}), history(), keys)
        return prepare(config).study.fingerprint

    scores = SCORES.assign(water=50.0)
    swapped = scores.set_axis(["asset", "water", "carbon"], axis="columns")
    assert fingerprint(scores) == fingerprint(scores[::-1]) != fingerprint(swapped)


def dated_files(seed):
    rng, days = np.random.default_rng(seed), pd.date_range("2009-12-31", periods=16, freq="QE")
    rows = pd.MultiIndex.from_product([days, NAMES], names=["date", "asset"]).to_frame(index=False)
    weights = rng.dirichlet(np.full(6, 20), 16).ravel()
    return rows.assign(carbon=rng.uniform(10, 200, len(rows))), rows.assign(weight=weights)


def portfolios(scores, index):
    rules = carbon(max=0.95, relative="ratio") | {"max_active_weight": 0.1}
    files = {"characteristics": scores, "benchmark_weights": index}
    run = sdbt.backtest(history(), ["free"], config={"constraints": rules}, jobs=1, **files)
    return run.returns["free"]


def test_neither_the_future_nor_the_order_of_rows_changes_a_portfolio():
    files, others = dated_files(0), dated_files(1)
    base = portfolios(*files)
    shuffled = portfolios(*(each.sample(frac=1, random_state=0) for each in files))
    assert shuffled.equals(base)
    for k in range(2):
        changed = list(files)
        changed[k] = files[k].where(files[k]["date"] < "2012-06-30", others[k])
        returns = portfolios(*changed)
        assert returns[:"2012-06"].equals(base[:"2012-06"])
        assert returns["2012-07-31"] != base["2012-07-31"]


def test_a_users_limit_sees_each_assets_latest_known_value():
    seen = []

    @register
    class Looks(Limit):
        kind = "looks_at_characteristics"

        def rows(self, window):
            seen.append(window.characteristics["carbon"])
            return [Row("all", np.ones(6), high=2)]

    rows = [("2011", "A", 1), ("2012", "A", None), ("2011", "B", 2), ("2012", "B", 3)]
    scores = pd.DataFrame([*rows, ("2014", "C", 4)], columns=["year", "asset", "carbon"])
    sdbt.solve(history(), "free:also=looks_at_characteristics", characteristics=scores)
    assert seen[-1].dropna().to_dict() == {"A": 1, "B": 3}


def test_a_limit_on_a_score_of_pure_noise_finds_nothing():
    frame, rng = history(360, means=(0.005, 0.005)), np.random.default_rng(1)
    rows = pd.MultiIndex.from_product([frame.index, NAMES], names=["date", "asset"])
    scores = rows.to_frame(index=False).assign(carbon=rng.normal(size=len(rows)))
    config = {"constraints": carbon(min=0.2, relative="difference")}
    keys = {"characteristics": scores, "benchmark": "equal", "jobs": 1}
    returns = sdbt.backtest(frame[NAMES], ["free"], config=config, **keys).returns["free"]
    gains = returns - frame[NAMES].mean(axis=1)[returns.index]
    assert 0 < abs(gains.mean()) < 2.5 * gains.sem()


@pytest.mark.parametrize(
    ("rules", "keywords", "message"),
    [
        ({"max_active_weight": 0.1}, {}, 'needs the weights of the benchmark "Mkt"'),
        ({"max_active_group": 0.1}, {"benchmark": "equal"}, "has no groups"),
        (carbon(max=1), {}, 'no characteristic or factor "carbon"'),
        (carbon(), {}, "give min or max"),
        (
            carbon(max=1),
            {"characteristics": pd.concat([SCORES, SCORES.assign(carbon=1)])},
            "earlier",
        ),
        (
            carbon(max=1, relative="ratio"),
            {"characteristics": SCORES.assign(carbon=-1), "benchmark": "equal"},
            "own exposure to be above 0",
        ),
        ({"exposure": [{"of": "beta", "max": 1}]}, {"risk_free": "Mkt"}, "benchmark is cash"),
        ({}, {"benchmark_weights": INDEX[:3]}, "sum to 0.75"),
    ],
)
def test_what_has_no_meaning_is_refused(rules, keywords, message):
    with pytest.raises(sdbt.InputError, match=message):
        solved(rules, **keywords)


def test_efficiency_keeps_to_an_absolute_exposure_and_refuses_a_relative_one(tmp_path):
    SCORES.to_csv(file := tmp_path / "scores.csv", index=False)

    def assessed(**limits):
        config = {"data": {"characteristics": str(file)}, "constraints": carbon(**limits)}
        return sdbt.efficiency(history(), {"A": 0.5, "B": 0.5}, config=config)

    better = pd.Series(assessed(max=35).dominating).reindex(NAMES, fill_value=0)
    assert better.to_numpy() @ SCORES["carbon"] <= 35 + 1e-5
    with pytest.raises(sdbt.InputError, match="cannot keep to exposure"):
        assessed(max=1, relative="ratio")


def test_the_estimator_keeps_to_the_same_limits():
    pytest.importorskip("skfolio")
    from sdbt.estimator import Dominance

    frame = history()[-24:]
    rules = carbon(max=0.9, relative="ratio") | {"max_active_weight": 0.1}
    files = {"characteristics": SCORES, "benchmark_weights": INDEX}
    model = Dominance("free", **rules, **files).fit(frame[NAMES], frame["Mkt"])
    assert model.weights_ == pytest.approx(solved(rules, **files).to_numpy())
