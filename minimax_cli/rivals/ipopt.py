"""`ipopt`: the interior-point solver that casadi ships, on the epigraph form.

casadi differentiates nothing here: it calls back into the problem's own compiled functions.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import casadi
import numpy as np

from minimax_cli.problem import Floats
from minimax_cli.rivals.epigraph import Epigraph
from minimax_cli.solver.run import Ending, Run
from minimax_cli.system.signals import interrupt_again, on_interruption

_ITERATION_LIMIT = 3000
_SUCCESSES = ("Solve_Succeeded", "Solved_To_Acceptable_Level")

if not casadi.has_nlpsol("ipopt"):  # This loads the shared library now, outside the timed solve.
    raise ImportError("its IPOPT library is missing or broken")


def ipopt(run: Run) -> Ending:
    run.limit_iterations(_ITERATION_LIMIT)
    form = Epigraph(run)
    bridge = _Bridge(form, run)
    z = casadi.MX.sym("z", len(form.start))
    problem = {"x": z, "f": z[-1], "g": bridge.values(z)}
    lowest = np.where(np.arange(form.rows) < form.inequalities, -np.inf, 0.0)
    with np.errstate(all="ignore"):
        with _interrupt_deferred(bridge):
            solver = casadi.nlpsol("epigraph", "ipopt", problem, _settings(bridge, run.options.tol))
            found = solver(x0=form.start, lbx=form.lower, ubx=form.upper, lbg=lowest, ubg=0.0)
        if bridge.failure is not None:
            raise bridge.failure
        verdict = solver.stats()["return_status"]
        return form.ending(
            found["x"].full().ravel(),
            f"IPOPT reports: {verdict.replace('_', ' ').lower()}.",
            succeeded=verdict in _SUCCESSES,
            contradictory=verdict == "Infeasible_Problem_Detected",
        )


def _settings(bridge: "_Bridge", tol: float) -> dict[str, Any]:
    return {
        "jac_g": bridge.jacobian,
        "hess_lag": bridge.hessian,
        "iteration_callback": bridge.observer,
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "inputs_check": False,
        "ipopt": {
            "print_level": 0,
            "sb": "yes",
            "option_file_name": "",  # or else an ipopt.opt in the working folder would be read
            "tol": tol,
            "constr_viol_tol": tol,
            # The objective ends above its optimum by the complementarity summed over the rows.
            "compl_inf_tol": tol / 100,
            "max_iter": 2**31 - 1,
            "bound_relax_factor": 0.0,
            "mu_strategy": "adaptive",
            "mumps_pivot_order": 6,  # QAMD, the ordering made for dense columns such as these
            # At the usual 1e-6, the pivots of nearly active rows are put off into one vast dense block.
            "mumps_pivtol": 1e-12,
        },
    }


class _Bridge:
    """The functions that IPOPT calls. An exception cannot cross it, so one waits in `failure`."""

    def __init__(self, form: Epigraph, run: Run) -> None:
        self.failure: BaseException | None = None
        self.interrupted = False
        self._form = form
        self._run = run
        dense, n = casadi.Sparsity.dense, len(form.start) - 1
        z, rows, number, nothing = dense(n + 1), dense(form.rows), dense(1), casadi.Sparsity(0, 1)
        curved = casadi.Sparsity(n, n) if form.linear else casadi.Sparsity.upper(n)
        curved = casadi.diagcat(curved, casadi.Sparsity(1, 1))
        self.values = _Callback(self, [z], [rows], lambda at: [form.values(at)])
        self.jacobian = _Callback(self, [z, nothing], [rows, dense(form.rows, n + 1)], self._jacobian)
        self.hessian = _Callback(self, [z, nothing, number, rows], [curved], self._hessian)
        self.observer = _Callback(self, [z, number, rows, z, rows, nothing], [number], self._observe)

    def _jacobian(self, z: Floats, _: Floats) -> list[Floats]:
        return [self._form.values(z), self._form.jacobian(z).ravel(order="F")]

    def _hessian(self, z: Floats, _: Floats, _factor: Floats, multipliers: Floats) -> list[Floats]:
        if self._form.linear:
            return [np.empty(0)]
        # The upper triangle by columns is the lower one by rows.
        return [self._form.hessian(z, multipliers)[np.tri(len(z) - 1, dtype=bool)]]

    def _observe(self, z: Floats, *_: Floats) -> list[Floats]:
        self._form.accept(z, "interior")
        self._run.check_limits()
        return [np.zeros(1)]


class _Callback(casadi.Callback):
    """A NumPy function on flat arrays, as a casadi function. After a failure it gives NaN: stop."""

    def __init__(
        self, bridge: _Bridge, inputs: list[Any], outputs: list[Any], function: Callable[..., list[Floats]]
    ) -> None:
        super().__init__()
        self._bridge = bridge
        self._inputs = inputs
        self._outputs = outputs
        self._function = function
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, position: int) -> Any:
        return self._inputs[position]

    def get_sparsity_out(self, position: int) -> Any:
        return self._outputs[position]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        answers: Sequence[Floats | float] = [np.nan] * len(results)
        if self._bridge.failure is None and not self._bridge.interrupted:
            try:
                answers = self._function(*(np.frombuffer(given or b"").copy() for given in arguments))
            except BaseException as failure:
                self._bridge.failure = failure
        for result, answer in zip(results, answers, strict=True):
            if result:
                np.frombuffer(result)[:] = answer
        return 0


@contextmanager
def _interrupt_deferred(bridge: _Bridge) -> Iterator[None]:
    """Hold Ctrl-C until IPOPT has wound down: casadi would turn it into an error of its own."""
    with on_interruption(lambda: setattr(bridge, "interrupted", True), once=False):
        yield
    if bridge.interrupted:
        interrupt_again()
