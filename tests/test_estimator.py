import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted, HierarchicalRiskParity, MeanRisk
from skfolio.pre_selection import SelectKExtremes
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sdbt
from sdbt.config.strategies import StrategySpec
from sdbt.estimator import Dominance
from tests.support import made_up_returns

RETURNS = made_up_returns(end="2001-12-31")
X, Y = RETURNS[list("ABCDE")], RETURNS["Mkt"]
FOLDS = WalkForward(train_size=250, test_size=90)


def solved(window, spec="ssd", **options):
    weights = sdbt.solve(window, spec, start=window.index[0], **options).weights
    return [weights.get(name, 0) for name in X]


@pytest.mark.parametrize("spec", ["ssd", "tsd:shrink=0.5", "mv:half_life_months=3,max_weight=0.3"])
@pytest.mark.parametrize(("y", "benchmark"), [(Y, "Mkt"), (None, "equal")])
def test_cross_val_predict_gives_the_weights_of_solve(spec, y, benchmark):
    portfolios = cross_val_predict(Dominance(spec, max_weight=0.5), X, y, cv=FOLDS)
    assert len(portfolios) == 3
    for portfolio, (train, _) in zip(portfolios, FOLDS.split(X), strict=True):
        options = {"benchmark": benchmark, "assets": list(X), "max_weight": 0.5}
        assert portfolio.weights == pytest.approx(solved(RETURNS.iloc[train], spec, **options))


@pytest.mark.parametrize(
    ("assets", "y"),
    [
        (X.to_numpy(), Y.to_numpy()),
        (X, Y.to_frame()),
        (X.set_axis(["RF", "Mkt", "date", "SMB", "y"], axis=1), Y),
        (100 * X, 100 * Y),
    ],
)
def test_neither_form_nor_names_nor_units_matter(assets, y):
    expected = solved(X.assign(Mkt=Y))
    assert Dominance().fit(assets, y).weights_ == pytest.approx(expected, abs=1e-7)


def test_an_asset_with_a_gap_is_left_out_as_in_solve():
    gapped = X.assign(A=X["A"].shift())
    weights = Dominance().fit(gapped, Y - 1e-3).weights_
    assert weights[0] == 0
    assert weights == pytest.approx(solved(gapped.assign(Mkt=Y - 1e-3)))


def test_it_is_searched_cloned_and_pickled():
    search = GridSearchCV(Dominance(), {"max_weight": [0.3, 0.4]}, cv=FOLDS, error_score="raise")
    best = pickle.loads(pickle.dumps(search.fit(X, Y).best_estimator_))
    assert best.weights_.max() == pytest.approx(search.best_params_["max_weight"])
    assert best.status_ == "optimal"
    assert clone(best).fit(X, Y).weights_ == pytest.approx(best.weights_)


def test_an_unsolved_window_raises_so_that_the_fallback_applies():
    with pytest.raises(sdbt.SdbtError, match="infeasible"):
        Dominance().fit(X, Y + 0.1)
    assert Dominance(fallback=EqualWeighted()).fit(X, Y + 0.1).weights_ == pytest.approx(0.2)
    kept = Dominance(fallback="previous_weights", previous_weights={"B": 1}).fit(X, Y + 0.1)
    assert list(kept.weights_) == [0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("spec", "assets", "y", "message"),
    [
        ("ssd", X[1:], Y[:-1], "different indexes"),
        ("ssd", X, X, "one series"),
        ("ssd", X, Y.shift(), "no number in row 1"),
        ("ssd", X[:1], None, "too short"),
        ("ssd:window_months=6", X, Y, "window_months does not apply"),
        ("ssd:max_turnover=0.1", X, Y, "max_turnover does not apply"),
        ("ssd:half_life_months=6", X.to_numpy(), Y, "needs dates"),
    ],
)
def test_misuse_is_explained(spec, assets, y, message):
    with pytest.raises(sdbt.InputError, match=message):
        Dominance(spec).fit(assets, y)


def test_skfolios_models_run_beside_ours_in_one_report(tmp_path):
    def selecting():
        return make_pipeline(SelectKExtremes(k=2), Dominance("top"))

    strategies = {"ssd": "ssd", "MeanRisk": MeanRisk(), "HRP": HierarchicalRiskParity()}
    strategies |= {"ours": Dominance(), "bare": selecting()}
    strategies["named"] = selecting().set_output(transform="pandas")
    run = sdbt.backtest(RETURNS, strategies, risk_free="RF", start="2001-07", jobs=1)
    np.testing.assert_allclose(run.returns["ours"], run.returns["ssd"], atol=1e-10)
    pd.testing.assert_series_equal(run.returns["bare"], run.returns["named"], check_names=False)
    report = run.report(tmp_path / "report.md").read_text()
    assert all(f"| {name} " in report for name in strategies)


@pytest.mark.filterwarnings("ignore:Dominance.fit failed")
def test_a_backtest_tells_why_an_estimator_has_no_weights():
    quiet = Dominance(raise_on_failure=False)
    with pytest.raises(sdbt.InputError, match=r'"ours", on 2001-01-01.*infeasible'):
        sdbt.backtest(X.assign(Mkt=Y + 0.01), {"ours": quiet}, jobs=1)


def test_sdbt_works_without_skfolio_and_says_how_to_get_it():
    code = (
        "import sys; sys.modules['skfolio'] = None; from sdbt import *; import sdbt; sdbt.estimator"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'sdbt[skfolio]'" in result.stderr.splitlines()[-1]


def test_a_frozen_price_gets_no_weight_unless_it_is_allowed(caplog):
    frame = made_up_returns("2000-01-01", "2000-12-31")
    frame.loc["2000-02":, "E"] = 0
    X, spec = frame[list("ABCDE")], "free:objective=min_variance"
    assert Dominance(spec).fit(X).weights_[-1] == 0
    assert 'frozen price: "E"' in caplog.text
    assert Dominance(spec, allow_frozen=True).fit(X).weights_[-1] > 0.5


def test_the_engine_and_the_time_limit_reach_the_solve(monkeypatch):
    seen, solve = [], StrategySpec.solve

    def recording(plan, problem, engine="cuts", time_limit=None):
        answer = solve(plan, problem, engine, time_limit or 60)
        seen.append((answer.engine, time_limit))
        return answer

    monkeypatch.setattr(StrategySpec, "solve", recording)
    Dominance(engine="pyomo", time_limit=45).fit(X[:30], Y[:30])
    assert seen == [("pyomo", 45)]


def test_the_mandate_gives_the_weights_of_solve():
    limits = {"max_short": 0.1, "min_cash": 0.05, "short_fee_bps": 50, "max_group": 0.5}
    groups = dict(zip("ABCDE", "xxyyz", strict=True))
    model = clone(Dominance("free", groups=groups, **limits)).fit(X, Y)
    listed = pd.DataFrame(groups.items(), columns=["asset", "group"])
    expected = solved(RETURNS, "free", assets=list(X), groups=listed, **limits)
    assert model.weights_ == pytest.approx(expected)
    assert (model.weights_.clip(max=0).sum(), model.weights_.sum()) == pytest.approx((-0.1, 0.95))
    with pytest.raises(sdbt.InputError, match="max_tracking_error needs dates"):
        Dominance(max_tracking_error=0.1).fit(X.to_numpy())


def test_restricted_columns_and_a_specs_own_assets_get_no_weight():
    expected = solved(RETURNS.drop(columns="RF"), "free", assets=list("ACE"), max_weight=0.4)
    model = Dominance("free:assets=A+B+C+E", restricted=["B"], max_weight=0.4)
    assert clone(model).fit(X, Y).weights_ == pytest.approx(expected)
