"""Users' functions that ask for the window's context, or give no portfolio."""

import numpy as np
import pandas as pd
import pytest

import sdbt
from sdbt.errors import InputError
from tests.support import made_up_returns

RETURNS = made_up_returns(end="2001-12-31")


def run(function, **options):
    return sdbt.backtest(RETURNS, {"mine": function}, risk_free="RF", jobs=1, **options)


def test_the_context_has_the_window_with_its_factors_and_forecasts():
    seen = []

    def function(window, context):
        pd.testing.assert_frame_equal(context.returns, window)
        seen.append(context)
        return {context.forecasts.idxmax(): 1}

    factors = RETURNS[["A", "B"]].set_axis(["Mkt-RF", "SMB"], axis=1)
    forecasts = RETURNS[list("ABCDE")]
    weights = run(function, factors=factors, forecasts=forecasts).weights
    assert list(weights["asset"]) == [forecasts.loc[each.date].idxmax() for each in seen]
    year = RETURNS.loc["2000"]
    np.testing.assert_allclose(seen[0].benchmark, year["Mkt"] - year["RF"])
    np.testing.assert_allclose(seen[0].factors["SMB"], year["B"])


@pytest.mark.parametrize(
    "function",
    [lambda window, context="A": {context: 1}, lambda context: {context.columns[0]: 1}],
)
def test_a_first_or_optional_parameter_of_that_name_is_left_alone(function):
    assert set(run(function).weights["asset"]) == {"A"}


def test_holdings_are_shown_only_to_a_function_that_declares_them():
    held = []

    def function(window, *, context):
        held.append(context.held)
        return {"A": 0.5, "B": 0.5}

    with pytest.raises(InputError, match="uses_holdings = True"):
        run(function)
    function.uses_holdings = True
    run(function)
    grown = (1 + RETURNS.loc["2001-01":"2001-03", ["A", "B"]]).prod()
    assert not held[0].any()
    np.testing.assert_allclose(held[1][["A", "B"]], grown / grown.sum())


def test_none_is_no_portfolio():
    result = run(lambda window: None if window.index[-1].month == 3 else {"A": 1})
    assert list(result.solves["status"]) == ["optimal", "not_found", "optimal", "optimal"]
    assert result.solves["note"][1] == "the function gave no portfolio"
    spring = result.returns.loc["2001-04":"2001-06"]
    np.testing.assert_allclose(spring["mine"], spring["benchmark"])


def test_what_nothing_checked_has_no_violation():
    specs = {"own": lambda _: {"A": 1}, "fund": "column:column=A", "rule": "equal", "ssd": "ssd"}
    solves = sdbt.backtest(RETURNS, specs, risk_free="RF", jobs=1).solves
    assert set(solves.dropna(subset="violation")["strategy"]) == {"ssd"}
    for spec in ("column:column=A", "equal"):
        assert sdbt.solve(RETURNS, spec, risk_free="RF").violation is None
