"""Calling a user's class, so that no slip in it can become a result.

A user's method gives the values and gradients of convex functions. Their tangents are the cuts,
`weights @ x >= floor`, by which the solver knows them. A wrong gradient, or a function that is not
convex, gives cuts that remove good portfolios, and the answer would be falsely optimal or
infeasible. So every cut is tested at every point that the solve has visited. That catches slips,
and is no proof of convexity.
"""

import inspect
import linecache
import traceback
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sdbt.arrays import FloatArray
from sdbt.kinds import defines
from sdbt.problem.cuts import LINEAR, Cuts, Separator
from sdbt.problem.problem import Problem
from sdbt.solvers.outcome import UsersModelError
from sdbt.text import printable

_CUTS_PER_ROUND = 8
_MOST_POINTS = 500  # are tested together, since the work grows with their square
# These are in the solvers' units: standard deviations of the benchmark, or weights.
_SLIP = 1e-7  # the most by which a cut may overstate its function
_STEP = 1e-3  # from the last point, to test the cuts there
_NUDGE = 1e-5  # to see how the gradients change
_PROBED_ROUNDS = (0, 50)  # in which to see whether the function is curved


@dataclass(frozen=True, eq=False)
class UsersCode:
    """A user's object in one window. Its faults name the class, the date and the user's line."""

    model: Any
    window: Any = None

    def prepared(self, window: Any) -> "UsersCode":
        code = UsersCode(self.model, window)
        if not defines(self.model, "prepare"):
            return code
        if (model := code.call("prepare", window and code.view)) is None:
            raise code.fault("prepare", "it returned nothing. Return the object to use.")
        return UsersCode(model, window)

    @cached_property
    def view(self) -> Any:
        """The window as this class may see it."""
        return self.window.with_holdings(getattr(self.model, "uses_holdings", False))

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self.model, method)(*arguments)
        except MemoryError:
            raise
        except Exception as error:
            file = self._code_of(method).co_filename
            frames = traceback.extract_tb(error.__traceback__)
            line = next((f.lineno for f in reversed(frames) if f.filename == file), None)
            raise self.fault(method, f"it raised {type(error).__name__}: {error}", line) from error

    def fault(self, method: str, finding: str, line: int | None = None) -> UsersModelError:
        code = self._code_of(method)
        line = line or code.co_firstlineno
        place = f"{type(self.model).__name__}.{method}"
        if self.window is not None:
            date = self.window.date
            end = f"with row {date}" if isinstance(date, int) else f"on {date.date()}"
            place += f", in the window that ends {end}"
        text = printable(linecache.getline(code.co_filename, line).strip())
        where = f"{Path(code.co_filename).name}, line {line}"
        return UsersModelError(f"{place}: {finding}\n  {where}" + (f": {text}" if text else ""))

    def values_and_gradients(
        self, method: str, point: FloatArray, *others: Any
    ) -> tuple[FloatArray, FloatArray]:
        """What the method gives at `point`, with shapes (n,) and (n, len(point))."""
        result = self.call(method, read_only(point), *others)
        wanted = f"Return one value and {len(point)} slopes, or n values and n by {len(point)}."
        try:
            values, gradients = (np.asarray(each, dtype=float) for each in result)
        except (TypeError, ValueError):
            raise self.fault(method, f"it gave no values and gradients. {wanted}") from None
        if values.shape == (0,) and not gradients.size:
            return values, gradients.reshape(0, len(point))
        if np.atleast_2d(gradients).shape != (*np.atleast_1d(values).shape, len(point)):
            shapes = f"values of shape {values.shape}, and gradients of shape {gradients.shape}"
            raise self.fault(method, f"it gave {shapes}. {wanted}")
        return np.atleast_1d(values), np.atleast_2d(gradients)

    def require_finite(self, method: str, **arrays: Any) -> None:
        for noun, array in arrays.items():
            if not np.isfinite(array).all():
                raise self.fault(
                    method,
                    f"it gave NaN or infinity among its {noun}. Look for a missing figure, or a "
                    "division, root or logarithm that can meet 0.",
                )

    def _code_of(self, method: str) -> Any:
        function = inspect.unwrap(getattr(self.model, method, UsersCode.call))
        return getattr(function, "__code__", UsersCode.call.__code__)


def read_only(array: FloatArray) -> FloatArray:
    view = array.view()
    view.flags.writeable = False
    return view


def sizes_of(gradients: FloatArray) -> FloatArray:
    """What to divide each condition by, so that its breach is in the units of its argument."""
    sizes: FloatArray = np.abs(gradients).sum(axis=1)
    sizes[sizes == 0] = 1
    return sizes


class UsersCuts(Separator):
    """The cuts of convex functions g(z) <= 0, which a user's `method` gives in real units.

    The solvers' x stands for the point z = origin + unit * x, and `others` follow it in the call.
    """

    claim = "convex"

    def __init__(
        self, code: UsersCode, method: str, others: tuple[Any, ...], origin: float, unit: float
    ) -> None:
        self.code, self.method, self.others = code, method, others
        self.origin, self.unit = origin, unit
        self.is_curved = False
        self.rounds = 0
        self.points: list[FloatArray] = []
        self.values: list[FloatArray] = []  # at each point
        self.made: list[tuple[FloatArray, FloatArray]] = []  # gradients, and values at z = 0

    def evaluate(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.code.values_and_gradients(self.method, point, *self.others)

    def point_of(self, x: FloatArray) -> FloatArray:
        return self.origin + self.unit * x

    def divisors(self, gradients: FloatArray) -> FloatArray:
        """What to divide each function by, to put it in the units of the point."""
        return sizes_of(gradients)

    def cuts(self, x: FloatArray) -> Cuts:
        if len(self.points) >= _MOST_POINTS:
            self.confirm([])
        point = self.point_of(x)
        values, gradients = self.evaluate(point)
        divisors = self.divisors(gradients)  # not finite unless all the gradients are
        self.code.require_finite(self.method, values=values, gradients=divisors)
        if self.rounds in _PROBED_ROUNDS and not self.is_curved:
            self.is_curved = self._bends_near(point)
        self.rounds += 1
        breaches = values / divisors / self.unit
        worst = breaches.argsort()[-_CUTS_PER_ROUND:]
        gradients = gradients[worst]
        self.points.append(point)
        self.values.append(values)
        self.made.append((gradients, values[worst] - gradients @ point))
        slopes = -gradients / divisors[worst, None]
        labels = worst.astype(float) if self.is_curved else np.full(len(worst), LINEAR)
        return Cuts(slopes, slopes @ (point - self.origin) / self.unit + breaches[worst], labels)

    def curvature(
        self, x: FloatArray, assets: Any, labels: FloatArray, multipliers: FloatArray
    ) -> FloatArray:
        """By differences of the gradients. Each label is a function's place among the values."""
        directions = assets if isinstance(assets, np.ndarray) else assets.toarray()
        point = self.point_of(x)
        gradients = self.evaluate(point)[1]
        count = len(gradients)
        totals = np.bincount(labels.astype(int), multipliers, count)[:count]
        shares = totals / self.divisors(gradients)
        changes = np.zeros(directions.shape[::-1])
        for change, direction in zip(changes, directions.T, strict=True):
            moved = self._quietly(point + _NUDGE * self.unit * direction)[1]
            if moved.shape == gradients.shape:
                change[:] = shares @ (moved - gradients) / _NUDGE
        hessian = np.nan_to_num(changes, posinf=0, neginf=0) @ directions
        sizes, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        return (axes * sizes.clip(min=0)) @ axes.T  # the nearest positive semidefinite matrix

    def steps(self, point: FloatArray) -> FloatArray:
        """Two fixed but irregular directions from the point, of about one `unit` in each entry."""
        return self.unit * np.sin(np.outer([1.0, 2.3], np.arange(1, len(point) + 1) ** 1.5))

    def confirm(self, further: list[FloatArray]) -> None:
        """Test the cuts at the points so far, at `further` ones, and close to the last of all."""
        if not self.points:
            return
        last = (further or self.points)[-1]
        steps = _STEP * self.steps(last)
        for point in (*further, *(last + steps), *(last - steps)):
            values = self._quietly(point)[0]
            if np.isfinite(values).all():  # a point of our own choosing may be out of its range
                self.points.append(point)
                self.values.append(values)
        gradients, intercepts = map(np.concatenate, zip(*self.made, strict=True))
        # Of several conditions, those that are met may be left out, and so be as high as 0.
        floor = -np.inf if all(len(values) == 1 for values in self.values) else 0
        ceilings = np.array([values.max(initial=floor) for values in self.values])
        excess = np.array(self.points) @ gradients.T + intercepts - ceilings[:, None]
        allowed = _SLIP * self.unit * self.divisors(gradients) + 1e-12 * np.abs(intercepts)
        self.points, self.values, self.made = [], [], []
        if (excess > allowed).any():
            raise self.code.fault(
                self.method,
                f"its gradient is wrong, or it is not {self.claim}: the tangent at one point "
                f"passes its value at another by {excess.max():.2g}. Check the gradient's sign "
                "and size against the change in the value over a small step.",
            )

    def _bends_near(self, point: FloatArray) -> bool:
        """Whether the gradients change smoothly. A vertex lies on kinks, so look beside it."""
        step = _STEP * self.steps(point)[0]
        one, other = (self._quietly(point + share * step)[1] for share in (1, 1 + _NUDGE))
        return one.shape == other.shape and bool((one != other).any())

    def _quietly(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        with np.errstate(all="ignore"):
            return self.evaluate(point)


class UsersWeightCuts(UsersCuts):
    """As `UsersCuts`, for functions of the assets' weights."""

    def __init__(self, code: UsersCode) -> None:
        super().__init__(code, "conditions", (code.view,), origin=0, unit=1)
        self.sizes: dict[int, float] = {}  # what each cut was divided by, under its slopes' hash

    def cuts(self, x: FloatArray) -> Cuts:
        cuts = super().cuts(x)
        sizes = self.divisors(self.made[-1][0])
        self.sizes.update(zip((hash(row.tobytes()) for row in cuts.weights), sizes, strict=True))
        return cuts

    def sizes_of(self, cuts: Cuts) -> FloatArray:
        """A breach of 1 in each of these cuts, in the units of the user's function."""
        return np.array([self.sizes[hash(row.tobytes())] for row in cuts.weights])

    def basis(self, problem: Problem) -> Any:
        from scipy import sparse  # slow to import, and only needed here

        if not (columns := problem.columns):
            return sparse.eye_array(problem.assets.shape[1], format="csc")
        parts = np.flatnonzero(~columns.is_cash)
        shape = len(columns.limits.lower), len(columns.owners)
        return sparse.csc_array((np.ones(len(parts)), (columns.owners[parts], parts)), shape)

    def point_of(self, x: FloatArray) -> FloatArray:
        return np.where(np.abs(x) < 1e-9, 0.0, x)  # or rounding could pass for a short sale

    def steps(self, point: FloatArray) -> FloatArray:
        return super().steps(point) * point  # which keeps each weight's sign


class UsersObjectiveCuts(UsersCuts):
    """As `UsersCuts`, for a concave value. They bound (value - `level`) / `scale` from above."""

    claim = "concave"
    level, scale = 0.0, 1.0

    def evaluate(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        values, gradients = super().evaluate(point)
        if len(values) != 1:
            raise self.code.fault(self.method, f"it gave {len(values)} values. Return one.")
        return self.level - values, -gradients

    def divisors(self, gradients: FloatArray) -> FloatArray:
        is_finite = np.isfinite(gradients).all(axis=1)
        return np.where(is_finite, self.scale / self.unit, np.inf)
