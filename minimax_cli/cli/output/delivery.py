"""Getting the result of a solve to every place that was asked for, whichever of them fails."""

import os
from collections.abc import Callable
from dataclasses import field
from typing import TYPE_CHECKING, Any

from minimax_cli.cli.failures import explained
from minimax_cli.cli.interruption import interruption_deferred
from minimax_cli.cli.output.files import is_standard_output, write_json
from minimax_cli.cli.session import BAD_INPUT, INTERRUPTED, NOT_SOLVED, SUCCESS, Session, json_line
from minimax_cli.error_results import error_of
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.report.error_display import print_error, warning_lines
from minimax_cli.report.summary import headline, summary
from minimax_cli.solver.result import FINISHED, Result

if TYPE_CHECKING:
    from minimax_cli.api import Loaded

EXIT_CODES = dict.fromkeys(FINISHED, SUCCESS) | {"error": BAD_INPUT, "interrupted": INTERRUPTED}


@dataclass(frozen=True)
class Outcome:
    """A result, with whatever its command adds to the summary and to the JSON."""

    loaded: "Loaded"
    result: Result
    facts: dict[str, str] = field(default_factory=dict)
    keys: dict[str, Any] = field(default_factory=dict)


@dataclass
class Delivery:
    session: Session
    output: str | None
    trace: str | None
    quiet: bool
    verbose: bool
    code: int = SUCCESS
    product: Callable[[Outcome], str] | None = None  # what a success prints in place of its summary

    def deliver(self, outcome: Outcome) -> None:
        """Save the result and print it. If neither copy of the JSON arrives, standard error gets it."""
        self.code = EXIT_CODES.get(outcome.result.status, NOT_SOLVED)
        document = outcome.result.to_dict() | outcome.keys
        to_file = self.output is not None and not is_standard_output(self.output)
        with interruption_deferred():
            saved = to_file and self.attempt(lambda: self.save(document))
            self._print(outcome)
            if self.session.wants_json:
                self.session.print_json(document)
            printed = self.session.wants_json and self.session.out.failure is None
            if not (saved or printed) and (to_file or self.session.out.failed):
                self.session.err.print("So that it is not lost, here is the result:")
                self.session.err.write(json_line(document))

    def attempt(self, step: Callable[[], None]) -> bool:
        """Run one step of the output. Its failure is reported, and leaves the other steps to run."""
        try:
            step()
        except Exception as failure:
            print_error(self.session.err, explained(failure))
            self.code = max(self.code, BAD_INPUT)
            return False
        return True

    def save(self, document: dict[str, Any]) -> None:
        """Write `--output`. A result with no point in it never takes the place of an earlier one."""
        if self.output is None or is_standard_output(self.output):
            return
        if document["status"] == "error" and os.path.isfile(self.output):
            return
        write_json(self.session, self.output, document)

    def _print(self, outcome: Outcome) -> None:
        out, err, as_json = self.session.out, self.session.err, self.session.wants_json
        result, model, product = outcome.result, outcome.loaded.model, self.product
        traced, solved = is_standard_output(self.trace), result.status in FINISHED
        if result.status == "error":
            print_error(err, error_of(result, model.spec.origin))
        elif product and self.quiet:
            err.print_lines(
                warning_lines(result.warnings, err.width) if solved else headline(result, err.width)
            )
        elif not as_json or (traced and not self.quiet):
            reader = err if traced or product else out
            reader.print_lines(summary(result, reader.width, self.verbose, model.sign, outcome.facts))
        elif not self.quiet:
            err.print_lines(headline(result, err.width))
        if product and solved:
            self.attempt(lambda: self.session.print_source(product(outcome)))
