"""What passes between a comparison and its worker processes."""

from typing import Any, Literal

from minimax_cli.error_results import error_result
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import SpecInput

# Why a run has no result: a bad spec, a method not made for such a problem, or a breakdown.
Fault = Literal["invalid", "unsupported", "failed"]


@dataclass(frozen=True)
class BenchJob:
    """One method on one case. The time limit is that of each repetition."""

    given: SpecInput
    method: str
    settings: dict[str, Any]
    time_limit: float
    repeat: int = 1
    threads: int | None = None


@dataclass(frozen=True)
class BenchOutcome:
    result: Result
    fault: Fault | None = None

    @staticmethod
    def of_error(error: SpecError, fault: Fault) -> "BenchOutcome":
        return BenchOutcome(error_result(error), fault)

    @staticmethod
    def failure(reason: str) -> "BenchOutcome":
        return BenchOutcome.of_error(SpecError(reason), "failed")
