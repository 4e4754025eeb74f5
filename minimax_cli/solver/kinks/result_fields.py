"""What the result says at the end of a descent, without the hidden variables and their constraints."""

from typing import Any

import numpy as np

from minimax_cli.problem import Floats, Rows
from minimax_cli.solver.diagnostics import solution_warnings
from minimax_cli.solver.diagnostics.certificate import certificate
from minimax_cli.solver.kinks.stand_in import multipliers_by_row
from minimax_cli.solver.optimality.kkt import KktReport
from minimax_cli.solver.run import Run


def findings(run: Run, status: str, kkt: KktReport, x: Floats, rows: Rows, sizes: Floats) -> dict[str, Any]:
    active, constraints = certificate(kkt)
    own = [each for each in constraints if each.get("constraint") != 0]
    if status == "infeasible":
        return {"active_constraints": own}
    problem, n = run.problem, len(x)
    start = np.concatenate([run.start, kkt.point.x[n:]])
    sizes = np.concatenate([sizes, np.full(len(start) - n, kkt.model.value_size)])
    warnings = solution_warnings.lost_digits(kkt) + solution_warnings.kink(kkt)
    drift = solution_warnings.unattained(kkt, start)
    warnings += drift or solution_warnings.other_solutions(kkt, sizes, problem)
    return {
        "warnings": warnings + solution_warnings.pole_between_members(problem, x, rows),
        "stationarity": kkt.stationarity,
        "active": active,
        "active_constraints": own,
        "_worst_rows": rows[multipliers_by_row(kkt)[: len(rows)] > 0],
        "_rounding": kkt.rounding,
    }
