"""The `minimax` process: what surrounds a command, from the first import to the exit."""

import atexit
import gc
import os
import sys
from contextlib import suppress


def run() -> None:
    codes: list[int] = []
    atexit.register(_exit_at_once, codes)  # It is registered first, so it runs after all other handlers.
    try:
        gc.disable()  # Imports make many lasting objects and no garbage.
        from minimax_cli.cli import main
        from minimax_cli.deadline import wait_for_abandoned_threads
        from minimax_cli.system.blas import start_blas_serial

        atexit.unregister(wait_for_abandoned_threads)
        gc.freeze()
        gc.enable()
        start_blas_serial()
        main(prog_name="minimax")
    except KeyboardInterrupt:
        codes.append(130)
        sys.exit(130)
    except SystemExit as ending:
        if isinstance(ending.code, int):
            codes.append(ending.code)
        raise


def _exit_at_once(codes: list[int]) -> None:
    """Spare the interpreter from freeing each module and object, which takes as long as a small solve."""
    if not codes:
        return
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # The stream is missing, broken or closed.
            stream.flush()
    os._exit(codes[0])


if __name__ == "__main__":
    run()
