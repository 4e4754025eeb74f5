"""The solver's parts, built for a small problem at its start."""

import numpy as np
from solver.problems import load

from minimax_cli.solver.auto.divergence import StepMonitor
from minimax_cli.solver.iterate.scaling import Scales
from minimax_cli.solver.iterate.working_set import WorkingSet
from minimax_cli.solver.optimality.kkt import check_optimality
from minimax_cli.solver.options import Options
from minimax_cli.solver.run import Run
from minimax_cli.solver.subproblem.local_model import LocalModel

TOL = 1e-9


def working_set(*problem):
    return WorkingSet.first(load(*problem).model)


def start_of(working):
    return working.evaluate(working.problem.variables.start)


def scales_of(working):
    return Scales(start_of(working), working.n_components)


def monitor_of(working, log=None):
    run = Run(working.problem, Options(), start_of(working).x, None if log is None else log.append)
    return StepMonitor(run, scales_of(working))


def model_of(working, multipliers=None):
    point = start_of(working)
    weights = working.unit_multipliers(point) if multipliers is None else np.array(multipliers, dtype=float)
    return LocalModel(working, scales_of(working), point, weights)


def local_model(*problem, multipliers=None):
    return model_of(working_set(*problem), multipliers)


def kkt_report(*problem, multipliers=None, penalty=100.0):
    model = local_model(*problem, multipliers=multipliers)
    return check_optimality(model, model.damped_step(1e-2, penalty), penalty, TOL)
