"""`solve --export`: one strategy's whole programme in one window, as a file for any solver."""

from pathlib import Path

from sdbt.errors import InputError
from sdbt.jobs.solve import SolveInputs
from sdbt.models import published
from sdbt.models.portfolio import Model
from sdbt.problem.problem import Problem
from sdbt.storage.model_file import FORMATS, write_model
from sdbt.strategies.base import Criterion, Free
from sdbt.strategies.fsd import AlmostFirstOrder, FirstOrder
from sdbt.strategies.mv import MeanVariance
from sdbt.strategies.snd import NonDominance
from sdbt.strategies.ssd import SecondOrder
from sdbt.strategies.tsd import SuperConvex, super_convex_bounds


def export_programme(inputs: SolveInputs, path: Path) -> None:
    """Write the programme of the one strategy. Its optimum is `solve`'s objective."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot export to {path}: end its name in one of {', '.join(FORMATS)}.")
    if len(specs := inputs.config.strategies) != 1:
        raise InputError(
            f"a file holds one programme, but there are {len(specs)} strategies. "
            "Name one, as in --strategy ssd."
        )
    ((name, spec),) = specs.items()
    window = inputs.windows[name]
    try:
        if not isinstance(spec.strategy, Criterion):
            raise InputError("it optimises nothing. Choose a criterion, such as ssd.")
        if not window.problem.assets.shape[1]:
            raise InputError("no asset has a return in every period. Choose another window.")
        if obstacle := spec.objective.obstacle(window.problem):
            raise InputError(f"{obstacle}.")
        origin, unit = spec.objective.units(window.problem)
        problem = window.problem.for_solvers(unit)
        model = published.whole_programme(problem, spec.objective.for_pyomo(problem))
        _add_criterion(model, problem, spec.strategy)
        # The weights sum to 1, so the origin joins their coefficients, which become mean returns.
        model.objective.expr = unit * model.objective.expr + origin * sum(model.w.values())
        write_model(model, problem, window.asset_names, path)
    except InputError as error:
        raise InputError(f'cannot export "{name}": {error}') from None


def _add_criterion(model: Model, problem: Problem, criterion: Criterion) -> None:
    match criterion:
        case Free():
            pass
        case MeanVariance():
            published.require_mean_variance(model, problem)
        case SecondOrder() if criterion.contamination:
            raise InputError(
                "contamination has no published programme. Remove it, to export plain ssd."
            )
        case SecondOrder():
            published.require_second_order(model, problem, list(model.x.values()))
        case SuperConvex():
            grid = super_convex_bounds(problem.target, criterion.grid)
            published.require_super_convex(model, problem, *grid)
        case NonDominance():
            x = published.lifted_returns(
                model, problem, criterion.epsilon / problem.unit, criterion.power
            )
            first = criterion.order == 1
            require = published.require_first_order if first else published.require_second_order
            require(model, problem, x)
        case AlmostFirstOrder():
            share = criterion.epsilon / (1 - 2 * criterion.epsilon)
            x = published.lifted_returns(model, problem, 0, 1, share)
            published.require_first_order(model, problem, x)
        case FirstOrder():
            published.require_first_order(model, problem, list(model.x.values()))
        case _:
            raise InputError(
                f"{criterion.kind} has infinitely many constraints, and so no finite programme. "
                "Export sctsd, which is a little stricter."
            )
