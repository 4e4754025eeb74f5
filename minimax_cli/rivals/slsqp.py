"""`slsqp`: SciPy's sequential quadratic programming, on the epigraph form."""

import warnings

import numpy as np
from scipy.optimize import Bounds, minimize

from minimax_cli.problem import Floats
from minimax_cli.rivals.epigraph import Epigraph
from minimax_cli.solver.run import Ending, Run

_ITERATION_LIMIT = 3000
_INCOMPATIBLE = 4  # SLSQP's exit mode when the linearised constraints contradict each other
_UNDEFINED = 1e100  # stands for NaN, which SLSQP's line search would accept


def slsqp(run: Run) -> Ending:
    run.limit_iterations(_ITERATION_LIMIT)
    form = Epigraph(run)
    rows = _ScipyConstraints(form, run)
    inequalities, equalities = slice(form.inequalities), slice(form.inequalities, None)
    constraints = [rows.constraint("ineq", inequalities)]
    if form.rows > form.inequalities:
        constraints.append(rows.constraint("eq", equalities))
    last = np.zeros(len(form.start))
    last[-1] = 1.0
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = minimize(
            lambda z: z[-1],
            form.start,
            jac=lambda z: last.copy(),
            method="SLSQP",
            bounds=Bounds(form.lower, form.upper),
            constraints=constraints,
            # Its tolerance is absolute; a tenth of `tol` serves objectives well below 1 too.
            options={"ftol": run.options.tol / 10, "maxiter": 2**31 - 1},
        )
        form.accept(found.x, "sqp")
        report = f"SLSQP reports: {found.message}."
        return form.ending(
            found.x, report, succeeded=found.success, contradictory=found.status == _INCOMPATIBLE
        )


class _ScipyConstraints:
    """The rows in SciPy's sign, >= 0. SLSQP asks for a Jacobian once an iteration, at its iterate."""

    def __init__(self, form: Epigraph, run: Run) -> None:
        self._form = form
        self._run = run
        self._z = np.empty(0)
        self._matrix = np.empty((0, 0))

    def constraint(self, kind: str, part: slice) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda z: self._values(z)[part],
            "jac": lambda z: self._jacobian(z)[part],
        }

    def _values(self, z: Floats) -> Floats:
        self._run.check_time()
        values = self._form.values(z)
        values[~np.isfinite(values)] = _UNDEFINED
        return np.negative(values, out=values)

    def _jacobian(self, z: Floats) -> Floats:
        if not np.array_equal(z, self._z):
            self._form.accept(z, "sqp")
            self._run.check_limits()
            self._z, self._matrix = z.copy(), self._form.jacobian(z)
            np.negative(self._matrix, out=self._matrix)
        return self._matrix
