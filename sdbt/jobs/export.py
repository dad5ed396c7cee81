"""`solve --export`: one strategy's whole programme in one window, as a file for any solver."""

from pathlib import Path

import pyomo.environ as pyo

from sdbt.errors import InputError
from sdbt.jobs.solve import SolveInputs
from sdbt.models.published import whole_programme
from sdbt.storage.model_file import FORMATS, write_model
from sdbt.strategies.base import TunedCriterion, checked_conditions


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
        if not isinstance(spec.strategy, TunedCriterion):
            raise InputError("it optimises nothing. Choose a criterion, such as ssd.")
        if not window.problem.assets.shape[1]:
            raise InputError("no asset has a return in every period. Choose another window.")
        known = window.problem.window
        objective = spec.objective.prepared(known)
        if obstacle := objective.obstacle(window.problem):
            raise InputError(f"{obstacle}.")
        origin, unit = objective.units(window.problem)
        problem = window.problem.for_solvers(unit)
        model = whole_programme(problem, objective.for_pyomo(problem))
        spec.strategy.prepared(known).export(model, problem)
        for number, condition in enumerate(checked_conditions(problem), 1):
            model.add_component(f"{condition.name}_{number}", block := pyo.Block())
            condition.export(block, problem)
        # The weights sum to 1, so the origin joins their coefficients, which become mean returns.
        model.objective.expr = unit * model.objective.expr + origin * sum(model.w.values())
        write_model(model, problem, window.asset_names, path)
    except InputError as error:
        raise InputError(f'cannot export "{name}": {error}') from None
