"""Writing a Pyomo portfolio model as an LP, MPS or NL file, with readable names."""

import re
import shutil
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from sdbt.errors import InputError
from sdbt.files import replacing
from sdbt.models.backends.process import scratch_folder
from sdbt.models.portfolio import Model
from sdbt.problem.problem import Problem

# The highest degree of a row that each format holds, and its name for those.
FORMATS = {".lp": (2, "linear and quadratic"), ".mps": (1, "linear"), ".nl": (np.inf, "any")}
_LONGEST_NAME = 60


def write_model(model: Model, problem: Problem, assets: Sequence[str], path: Path) -> None:
    """Write the model in the format of the path's ending. An NL file's names go beside it."""
    suffix = path.suffix.lower()
    _require_fit(model, suffix)
    names = _name_weights(model, problem, assets) | _name_mandate(model, problem)

    def label(part: Any) -> str:
        return names.get(id(part)) or _plain(part.name.replace("objective_block", "objective"))

    with scratch_folder() as folder:
        draft = folder / f"model{suffix}"
        if suffix == ".nl":
            with draft.open("w", newline="") as stream:
                written = NLWriter().write(model, stream, linear_presolve=False, scale_model=False)
            rows = [*written.constraints, *written.objectives]
            for ending, parts in ((".col", written.variables), (".row", rows)):
                draft.with_suffix(ending).write_text("".join(f"{label(p)}\n" for p in parts))
        else:
            model.write(str(draft), io_options={"labeler": label})
        for file in folder.iterdir():
            target = path if file == draft else path.with_suffix(file.suffix)
            try:
                with file.open("rb") as source, replacing(target) as copy:
                    shutil.copyfileobj(source, copy)
            except OSError as error:  # or it would be blamed on the temporary folder
                raise InputError(f"{target} cannot be written: {error.strerror}.") from error


def _require_fit(model: Model, suffix: str) -> None:
    degrees = {
        part.expr.polynomial_degree()
        if part.ctype is pyo.Objective
        else part.body.polynomial_degree()
        for part in model.component_data_objects((pyo.Objective, pyo.Constraint))
    }
    degree = np.inf if None in degrees else max(degrees)
    if degree > FORMATS[suffix][0]:
        fitting = " or ".join(name for name, (most, _) in FORMATS.items() if degree <= most)
        raise InputError(
            f"the programme is {'quadratic' if degree == 2 else 'nonlinear'}, and {suffix} files "
            f"hold only {FORMATS[suffix][1]} ones. End the file's name in {fitting}."
        )


def _name_weights(model: Model, problem: Problem, assets: Sequence[str]) -> dict[int, str]:
    """Names by `id`. Where a weight is cut into parts, this adds a variable for their sum."""
    *names, cash = _distinct([*assets, "cash"])
    if not (columns := problem.columns):
        return {id(w): f"weight_{name}" for w, name in zip(model.w.values(), names, strict=True)}
    model.weight, model.weight_is = pyo.VarList(), pyo.ConstraintList()
    labels: dict[int, str] = {}
    for owner in np.unique(columns.owners).tolist():
        name = [*names, cash][owner]
        parts = [model.w[j] for j in np.flatnonzero(columns.owners == owner).tolist()]
        labels |= {id(part): f"part{i}_{name}" for i, part in enumerate(parts, 1)}
        labels[id(weight := model.weight.add())] = f"weight_{name}"
        labels[id(model.weight_is.add(weight == sum(parts)))] = f"parts_of_{name}"
    for (side, k), binary in model.held.items() if model.component("held") is not None else ():
        labels[id(binary)] = f"is_{'short' if side else 'long'}_{names[k]}"
    return labels


def _name_mandate(model: Model, problem: Problem) -> dict[int, str]:
    totals = zip(problem.limits.owners, problem.limits.groups, strict=True)
    stated = _distinct([f"limit_{owner.name}" for owner, row in totals if row.any()])
    return dict(zip(map(id, model.mandate.values()), stated, strict=True))


def _distinct(names: Sequence[str]) -> list[str]:
    """Names that every format allows, numbered where they would otherwise be the same."""
    taken: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        plain = _plain(name)[:_LONGEST_NAME] or f"asset_{position}"
        while plain in taken:
            plain += f"_{position}"
        taken[plain] = None
    return list(taken)


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "_", letters).strip("_")
