"""Importing a heavy module in the middle of a solve."""

from importlib import import_module
from types import ModuleType

from minimax_cli.stopwatch import off_the_clock
from minimax_cli.system.blas import apply_blas_limit


def import_late(name: str) -> ModuleType:
    """Import a module that few solves need, off the clock, and limit any BLAS that comes with it."""
    with off_the_clock():
        module = import_module(name)
        apply_blas_limit()
    return module
