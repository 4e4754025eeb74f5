"""How a command ends when it raises: a short message, an exit code, and JSON if that was asked for."""

import os

import click

from minimax_cli.cli.session import BAD_INPUT, INTERRUPTED, Session
from minimax_cli.error_results import error_result
from minimax_cli.report.error_display import print_error
from minimax_cli.solver.result import Result
from minimax_cli.spec.errors import SpecError


def explained(error: Exception) -> SpecError:
    """Any exception as an error that a user can read."""
    if isinstance(error, SpecError):
        return error
    if isinstance(error, click.ClickException):
        context = error.ctx if isinstance(error, click.UsageError) else None
        hint = f"Run '{context.command_path} --help' for the usage." if context else None
        return SpecError(error.format_message(), hint=hint)
    if isinstance(error, MemoryError):
        return SpecError(
            "There is not enough memory.",
            hint="Try fewer variables or components, or keep large data in a .npy or Parquet file.",
        )
    if isinstance(error, OSError) and error.strerror:
        return SpecError(f"{error.strerror}.", file=str(error.filename) if error.filename else None)
    if os.environ.get("MINIMAX_TRACEBACK"):
        raise error
    return SpecError(
        f"An unexpected {type(error).__name__} stopped minimax: {str(error)[:300]}",
        hint="This is a fault in minimax. Set MINIMAX_TRACEBACK=1 to see where it happened.",
    )


def report_failure(session: Session, failure: BaseException) -> int:
    """Say what went wrong, and give the exit code."""
    if isinstance(failure, Exception) and not _is_interruption(failure):
        error = explained(failure)
        print_error(session.err, error)
        result, code = error_result(error), BAD_INPUT
    else:
        result, code = Result(status="interrupted", message="Interrupted."), INTERRUPTED
        session.err.print((result.message, "yellow"))
    if session.wants_json and not session.answered:
        session.print_json(result.to_dict())
    return code


def _is_interruption(failure: BaseException | None) -> bool:
    """Ctrl-C in the middle of an import may arrive as the cause of some other exception."""
    while failure is not None and not isinstance(failure, KeyboardInterrupt | click.Abort):
        failure = failure.__cause__ or failure.__context__
    return failure is not None
