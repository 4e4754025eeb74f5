"""The stated limits on what a spec may ask of the model."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from minimax_cli.system.memory import memory_allowed

VARIABLES = 5_000  # the solver's matrices are dense
ROWS = 10**12  # components, or constraints, before any filter
PIECES = 4_096  # smooth pieces of one expression
SUM_TERMS = 20_000_000  # terms of nested sums, for one member
SUM_DERIVATIVES = 200_000_000  # derivatives of inner sums by the variables, for one member
DEPENDENT_MEMBERS = 20_000_000  # members of the clauses before one whose length depends on them
AXES = 16  # of an array, and of sums within sums
DEGREE = 10_000  # of chebyshev and legendre


def total_memory() -> float:
    """Bytes: the least of the machine's memory, the container's cap and the process's own limits."""
    amounts = [float(sys.maxsize), memory_allowed()]
    with suppress(OSError, ValueError, AttributeError):
        amounts.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(amounts)


def available_memory() -> float:
    """The bytes that this process may still take, as far as the system tells."""
    amounts = [total_memory()]
    with suppress(OSError, ValueError, IndexError):
        amounts.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    return min(amounts)
