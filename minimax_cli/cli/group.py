"""The click group: it loads a command only when asked for it, and turns every ending into an exit code."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import click

from minimax_cli.cli.session import BAD_INPUT, INTERRUPTED, SUCCESS, Session
from minimax_cli.report.terminal import silence
from minimax_cli.system.pipes import is_closed_pipe
from minimax_cli.system.signals import terminations_as_interruptions

# Each is the `command` of the module of that name, in the order of the help.
COMMANDS = ("approx", "init", "validate", "solve", "eval", "export", "bench")
COMPLETION = "_MINIMAX_COMPLETE"


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"minimax_cli.cli.commands.{cmd_name}").command if cmd_name in COMMANDS else None

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name = args[0]
        if name not in COMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            from minimax_cli.spec.errors import SpecError, suggestion

            hint = f"Did you mean 'minimax solve {name}'?" if name.endswith(".toml") else None
            hint = hint or suggestion(name, COMMANDS) or f"The commands are {', '.join(COMMANDS)}."
            raise SpecError(f"No such command '{name}'.", hint=hint)
        return super().resolve_command(ctx, args)

    def main(  # type: ignore[override]
        self, args: Sequence[str] | None = None, prog_name: str | None = None, **extra: Any
    ) -> NoReturn:
        """Replaces click's, which exits with 1 on Ctrl-C and on a closed pipe."""
        arguments = list(sys.argv[1:] if args is None else args)
        name = prog_name or "minimax"
        if instruction := os.environ.get(COMPLETION):
            from click.shell_completion import shell_complete

            sys.exit(shell_complete(self, {}, name, COMPLETION, instruction))
        # The arguments are searched, as a run that cannot parse them still owes its JSON.
        session = Session(wants_json="--json" in arguments)
        with terminations_as_interruptions() as received:
            code = self._run(session, name, arguments)
        if received and code == INTERRUPTED:
            code = 128 + received[0]
        if session.out.failed:
            reason = session.out.failure and session.out.failure.strerror
            session.err.print(("error: ", "bold red"), f"Cannot write to standard output: {reason}.")
            code = max(code, BAD_INPUT)
        sys.exit(code)

    def _run(self, session: Session, name: str, arguments: list[str]) -> int:
        try:
            with self.make_context(name, list(arguments), obj=session) as context:
                return self.invoke(context) or SUCCESS
        except click.exceptions.Exit as ending:
            return ending.exit_code
        except click.exceptions.NoArgsIsHelpError as ending:
            session.err.write(ending.format_message() + "\n")
            return BAD_INPUT
        except (Exception, KeyboardInterrupt) as failure:
            if is_closed_pipe(failure) and _is_from_echo(failure):
                silence(sys.stdout)
                return SUCCESS
            from minimax_cli.cli.failures import report_failure

            return report_failure(session, failure)


def _is_from_echo(failure: BaseException) -> bool:
    """Whether it comes from click's own output, such as the help."""
    from traceback import walk_tb

    return any(frame.f_code is click.echo.__code__ for frame, _ in walk_tb(failure.__traceback__))
