"""The two output streams of one run of a command."""

import json
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from minimax_cli import progress
from minimax_cli.report.terminal import Terminal

SUCCESS = 0
NOT_SOLVED = 1
BAD_INPUT = 2
INTERRUPTED = 130


class Session:
    """A command receives it through `click.pass_obj`."""

    def __init__(self, wants_json: bool = False) -> None:
        self.wants_json = wants_json
        self.out = Terminal(sys.stdout)
        self.err = Terminal(sys.stderr)
        self.answered = False  # whether a JSON document has gone out

    def print_json(self, document: dict[str, Any]) -> None:
        """One document on one line of standard output."""
        self.answered = True
        self.out.write(json_line(document))

    def print_source(self, text: str) -> None:
        """Code or a spec, which is UTF-8 in any locale."""
        self.out.write_bytes(text.encode(errors="backslashreplace"))

    def warn(self, warnings: list[str]) -> None:
        from minimax_cli.report.error_display import warning_lines

        self.err.print_lines(warning_lines(warnings, self.err.width))

    def progress_bars(self, quiet: bool = False) -> AbstractContextManager[None]:
        """Show the long tasks announced inside the block, if there is a terminal to show them on."""
        if quiet or not self.err.interactive:
            return nullcontext()
        from minimax_cli.report.progress_bars import ProgressBars

        return progress.shown_by(ProgressBars(self.err))


def json_line(document: dict[str, Any]) -> str:
    """Pure ASCII, so that it is the same in every encoding and holds nothing a terminal acts on."""
    return json.dumps(document, allow_nan=False) + "\n"
