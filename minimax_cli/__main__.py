"""The `minimax` process: what surrounds a command, from the first import to the exit."""

import gc
import sys


def run() -> None:
    try:
        from minimax_cli.cli import main
        from minimax_cli.system.blas import start_blas_serial

        start_blas_serial()
        main(prog_name="minimax")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # spares the interpreter a last walk over all of sympy


if __name__ == "__main__":
    run()
