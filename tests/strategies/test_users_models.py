"""Users' criteria, objectives and limits against the built-in ones, and the slips in them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog, minimize

import sdbt
from benchmarks.plugins import MODELS, MyCvar, MyMeanVariance, deviation
from benchmarks.problems import factor_model
from sdbt.extend import Criterion, Limit, Objective, Row, register
from sdbt.strategies.verified import gap_unit
from tests.strategies.test_mandates import mandated
from tests.support import answer, made_up_returns, plan, seeds

ENGINES = ["cuts", "pyomo"]
RETURNS = made_up_returns(end="2000-06-30")
X, Y = RETURNS[list("ABCDE")].to_numpy(), RETURNS["Mkt"].to_numpy()


@pytest.fixture(autouse=True)
def models(monkeypatch):
    monkeypatch.setattr("sdbt.kinds._USERS", defaultdict(dict))
    for model in MODELS:
        register(model)


def solved(spec, **options):
    return sdbt.solve(RETURNS.drop(columns="RF"), spec, **options)


def weights(solution):
    return np.array([solution.weights.get(name, 0) for name in "ABCDE"])


@pytest.mark.parametrize("seed", seeds(5, 60))
@pytest.mark.parametrize(
    ("built_in", "mine"),
    [
        ("ssd", "my_ssd"),
        ("mv", "my_mv"),
        ("free:objective=min_cvar,level=0.8", "free:objective=my_cvar,level=0.8"),
    ],
)
def test_plug_ins_match_the_built_ins_under_mixed_mandates(built_in, mine, seed):
    problem = mandated(seed)
    if seed % 3 == 2:  # with a further criterion, as `also` gives
        problem = problem.under(plan("tsd").strategy)
    expected = answer(built_in, problem)
    for engine in ENGINES:
        found = answer(mine, problem, engine)
        assert found.status == expected.status, found.note
        if expected.status == "optimal":
            unit = gap_unit(plan("ssd").objective, problem)
            assert found.objective == pytest.approx(expected.objective, abs=1e-5 * unit)


@pytest.mark.parametrize("engine", ENGINES)
def test_built_in_criteria_combine(engine):
    alone, both = solved("ssd"), solved("tsd:also=ssd+snd,epsilon=0.001", engine=engine)
    assert both.mean == pytest.approx(alone.mean, abs=1e-7)  # ssd is the strictest of them
    assert solved("tsd").mean > alone.mean + 1e-6
    assert solved("ssd:also=dara").status == "approximate"


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", ["free", "fsd"])
@pytest.mark.parametrize("max_short", [0, 0.2])
def test_rows_of_any_sign_and_size_hold(kind, engine, max_short):
    scores = np.array([900.0, -400, 50, -700, 300])

    @register
    class Carbon(Limit):
        kind = "carbon"

        def rows(self, window):
            by_name = dict(zip("EDCBAZ", [*scores[::-1], 1], strict=True))
            return [Row("carbon", by_name, low=-100, high=20), Row("idle", np.ones(5))]

    found = solved(f"{kind}:also=carbon", engine=engine, max_short=max_short, end="2000-01-14")
    assert -100 - 1e-4 <= scores @ weights(found) <= 20 + 1e-4
    if kind == "free" and not max_short:
        best = linprog(-X[:10].mean(axis=0), [scores, -scores], [20, 100], [np.ones(5)], [1])
        assert found.mean == pytest.approx(-best.fun, abs=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("mandate", [{}, {"max_short": 0.2, "max_cash": 0.1}])
def test_a_convex_limit_matches_a_general_solver(engine, mandate):
    found = solved("free:also=spread,holdings=3", engine=engine, **mandate)
    short, cash = mandate.get("max_short", 0), mandate.get("max_cash", 0)
    rows = [
        lambda v: 1 / 3 - np.sum((v[:5] - v[5:]) ** 2),
        lambda v: short - v[5:].sum(),
        lambda v: 1 - v[:5].sum() + v[5:].sum(),
        lambda v: v[:5].sum() - v[5:].sum() - 1 + cash,
    ]
    best = minimize(
        lambda v: -1e3 * X.mean(axis=0) @ (v[:5] - v[5:]),
        np.repeat([0.2, 0], 5),
        bounds=[(0, 2)] * 10,
        constraints=[{"type": "ineq", "fun": row} for row in rows],
        options={"ftol": 1e-12},
    )
    assert found.mean == pytest.approx(-best.fun / 1e3, abs=1e-7)


def test_an_objective_may_have_any_unit_and_no_gradient_at_the_benchmark():
    @register
    class Closest(Objective):
        kind = "closest"

        def value(self, x, y, p):
            active = x - y - p @ (x - y)
            sd = np.sqrt(p @ active**2)
            return 7 - 1e4 * sd, -1e4 * p * active / sd

    found = solved("free:objective=closest", assets=list("ABC"))
    expected = sdbt.solve(
        RETURNS[list("ABC")].sub(Y, axis=0).assign(Mkt=Y), "free:objective=min_variance"
    )
    assert found.objective == pytest.approx(7 + 1e4 * expected.objective, abs=1e-3)


@dataclass(frozen=True)
class Chance(Criterion):
    kind = "chance"

    def constrain(self, model, y, p):
        model.trails = pyo.Var(range(len(y)), domain=pyo.Binary)
        model.keeps_up = pyo.Constraint(
            range(len(y)), rule=lambda m, t: m.x[t] >= y[t] - m.trails[t]
        )
        model.seldom = pyo.Constraint(expr=sum(model.trails.values()) <= 2)

    def violation(self, x, y, p):
        return np.sort(y - x)[-3]


def test_a_block_with_binaries_matches_enumeration():
    register(Chance)
    problem = factor_model(8, 4, seed=3)
    best = []
    for free in combinations(range(8), 2):
        kept = np.delete(np.arange(8), free)
        rows = -problem.assets[kept], -problem.benchmark[kept]
        best.append(-(linprog(-problem.means, *rows, [np.ones(4)], [1]).fun or np.inf))
    found = answer("chance", problem)
    assert (found.status, found.engine) == ("optimal", "pyomo")
    assert found.mean == pytest.approx(max(best), abs=1e-9)
    assert found.mean < problem.means.max() - 1e-5
    with pytest.raises(sdbt.InputError, match="integer variables, and the programme is not linear"):
        answer("chance:objective=min_variance", problem)


@pytest.mark.parametrize(("declared", "status"), [(True, "optimal"), (False, "feasible")])
def test_a_nonlinear_block_is_optimal_only_if_declared_convex(declared, status):
    @register
    class Variance(Criterion):
        kind, convex = "variance", declared

        def constrain(self, model, y, p):
            model.mean = pyo.Var()
            squares = sum(p[t] * (model.x[t] - model.mean) ** 2 for t in model.x)
            model.cap = pyo.Constraint(expr=squares <= np.var(y))

        def violation(self, x, y, p):
            return x.std() - y.std()

    found = solved("variance")
    assert (found.status, found.bound is None) == (status, not declared)
    assert found.mean == pytest.approx(solved("mv").mean, abs=1e-7)


def test_a_block_that_disagrees_with_its_violation_gives_no_portfolio():
    @register
    class Stricter(Chance):
        kind = "stricter"

        def violation(self, x, y, p):
            return (y - x).max()

    assert answer("stricter", factor_model(8, 4, seed=3)).status == "failed"


SLIPS = {
    "wrong sign": (lambda v, g: (v, -g), "gradient is wrong"),
    "wrong sign of the value": (lambda v, g: (-v, g), "gradient is wrong"),
    "too small": (lambda v, g: (v, 0.9 * g), "gradient is wrong"),
    "too large": (lambda v, g: (v, 1.1 * g), "gradient is wrong"),
    "shuffled": (lambda v, g: (v, np.roll(g, 1)), "gradient is wrong"),
    "nan": (lambda v, g: (np.nan, g), "NaN or infinity among its values"),
    "nan slope": (lambda v, g: (v, g * np.nan), "NaN or infinity among its gradients"),
    "shape": (lambda v, g: (v, g[1:]), r"gradients of shape \(129,\)"),
    "no gradient": (lambda v, g: v, "no values and gradients"),
    "exception": (lambda v, g: {}["oops"], r"(?s)KeyError.*line \d+: .*\{\}\[.oops.\]"),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("role", ["criterion", "objective"])
@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_stops_with_the_class_and_the_date(slip, role, engine):
    spoil, message = SLIPS[slip]

    @register
    class Slipped(Criterion if role == "criterion" else Objective):
        kind = "slipped"

        def conditions(self, x, y, p):
            sd, slopes = deviation(x, p)
            return spoil(sd - y.std(), slopes)

        def value(self, x, y, p):
            return spoil(*MyCvar().value(x, y, p))

    with pytest.raises(sdbt.InputError, match=message) as error:
        solved("slipped" if role == "criterion" else "free:objective=slipped", engine=engine)
    assert str(error.value).startswith("Slipped.")
    assert "in the window that ends on 2000-06-30" in str(error.value)
    assert "test_users_models.py, line" in str(error.value)


def test_a_function_that_is_not_convex_is_caught():
    @register
    class Bolder(Criterion):
        kind = "bolder"

        def conditions(self, x, y, p):
            sd, slopes = deviation(x, p)
            return 2.5 * y.std() - sd, -slopes

    with pytest.raises(sdbt.InputError, match="or it is not convex"):
        solved("bolder")


def test_the_arrays_are_real_and_cannot_be_changed():
    @register
    class Sorter(MyMeanVariance):
        kind = "sorter"

        def conditions(self, x, y, p):
            np.testing.assert_allclose(y, Y, atol=1e-15)
            y.sort()

    with pytest.raises(sdbt.InputError, match="read-only"):
        solved("sorter")


def test_a_slip_is_never_held_as_the_benchmark():
    @register
    class Late(MyMeanVariance):
        kind = "late"

        def prepare(self, window):
            return self if window.date.year < 2002 else 1 / 0

    with pytest.raises(sdbt.InputError, match=r"Late.prepare.* 2002-03-29.*ZeroDivisionError"):
        sdbt.backtest(made_up_returns(), "late", risk_free="RF", jobs=1)


def test_a_condition_that_no_portfolio_can_move_is_infeasible():
    @register
    class Never(Criterion):
        kind = "never"

        def conditions(self, x, y, p):
            return 1.0, np.zeros(len(x))

    assert [solved("never", engine=engine).status for engine in ENGINES] == ["infeasible"] * 2


def test_a_prepared_object_serves_one_problem_only():
    small = factor_model(40, 5)
    large = replace(small, assets=1e3 * small.assets, benchmark=1e3 * small.benchmark)
    spec = plan("free:objective=my_cvar")
    assert spec.solve(large).objective == pytest.approx(1e3 * spec.solve(small).objective)
