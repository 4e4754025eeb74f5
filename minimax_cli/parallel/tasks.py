"""The work that other processes are given."""

from collections.abc import Sequence
from typing import cast

from minimax_cli.methods import find_method
from minimax_cli.model.build import Model, build
from minimax_cli.parallel.model_source import ModelSource
from minimax_cli.problem import Floats
from minimax_cli.search.family_search import FamilySearch
from minimax_cli.search.jobs import JobResult, ScanJob
from minimax_cli.solver.multistart.schedule import Attempt
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.reader import read_spec
from minimax_cli.system.blas import blas_threads


def rebuild(source: ModelSource) -> Model:
    """The files are checked once they are open, as from then on a change cannot pass unseen."""
    model = build(read_spec(source.given))
    try:
        source.check_files()
    except SpecError as error:
        raise SpecError(f"A worker {error.message}", hint=error.hint) from None
    return model


def solve_attempt(model: Model, attempt: Attempt) -> Result:
    method = find_method(attempt.options.method, model)
    with blas_threads(1):
        return attempt.solve(model, method)


def scan_part(model: Model, role: str, x: Floats, jobs: Sequence[ScanJob]) -> list[JobResult]:
    search = cast(FamilySearch, getattr(model, role).search)
    with blas_threads(1):
        return [search.perform(job, x) for job in jobs]
