"""Importing a heavy module in the middle of a solve."""

from importlib import import_module
from types import ModuleType

from minimax_cli.system.blas import apply_blas_limit


def import_late(name: str) -> ModuleType:
    """Import a module that few solves need, and bring any BLAS that it loads under the present limit."""
    module = import_module(name)
    apply_blas_limit()
    return module
