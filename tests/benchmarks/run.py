"""Measure minimax against its targets: python tests/benchmarks/run.py [--long] [NAME...]

Times are compared within one run, so use a quiet machine. The exit code is 1 if a target is missed.
"""

import argparse
import os
import platform
import sys
import time

import calls
import grids
import inputs
import kernels
import long_filters
import moving
import numpy as np
import peers_many_variables
import published
import rivals
import scipy
import variables
from measuring import Figure

# Each is a generator of lines and figures. Its argument asks for reduced sizes.
USUAL = {
    "evaluation": grids.evaluation,
    "memory": grids.memory,
    "slsqp-large": rivals.slsqp_large,
    "slsqp-small": rivals.slsqp_small,
    "calls": calls.function_calls,
    "start-up": rivals.start_up,
    "filter": variables.filter_design,
    "long-filters": long_filters.against_pm_remez,
    "longest-filter": long_filters.against_scipy,
    "moving-peaks": moving.moving_peaks,
    "table": inputs.table,
    "quadratics": variables.quadratics,
    "sparse": variables.sparse,
    "growth": inputs.growth,
    "piqp-dense": peers_many_variables.dense_linear,
    "piqp-sparse": peers_many_variables.sparse_linear,
    "clarabel": peers_many_variables.complex_filter,
    "ipopt-sparse": peers_many_variables.sparse_nonlinear,
    "kernels": kernels.formats,
    "proof": kernels.proof,
}
LONG = {
    "smoothing": rivals.smoothing,
    "quadratics-large": variables.quadratics_large,
    "sparse-memory": peers_many_variables.sparse_memory,
    "billion": grids.billion,
    "streamed": inputs.streamed,
    "cluster": grids.cluster,
}
BY_NAME = {"paper-tables": published.paper_tables, "profiles": published.profiles}
MEASUREMENTS = USUAL | LONG | BY_NAME


def parse_arguments():
    groups = {"usual": USUAL, "with --long": LONG, "only by name": BY_NAME}
    listing = "\n\n".join(
        f"{title}:\n" + "\n".join(f"  {name:<17} {measure.__doc__}" for name, measure in group.items())
        for title, group in groups.items()
    )
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=listing, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="run these measurements alone")
    parser.add_argument("--long", action="store_true", help="add the long measurements")
    parser.add_argument(
        "--small", action="store_true", help="check the measurements at sizes that prove nothing"
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in MEASUREMENTS]:
        parser.error(f"no measurement is called {unknown[0]}; choose from {', '.join(MEASUREMENTS)}")
    return arguments


def main():
    arguments = parse_arguments()
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    began, figures = time.perf_counter(), []
    for name in arguments.names or (USUAL | LONG if arguments.long else USUAL):
        print(f"\n{name}: {MEASUREMENTS[name].__doc__}\n", flush=True)
        for line in MEASUREMENTS[name](arguments.small):
            print(line, flush=True)
            if isinstance(line, Figure):
                figures.append(line)
    if not figures:
        return 0
    met = sum(figure.met for figure in figures)
    print(f"\n{met} of {len(figures)} met, in {time.perf_counter() - began:.0f} s\n", *figures, sep="\n")
    if arguments.small:
        print("\nThe sizes were reduced, so only the accuracy counts.")
    return int(not all(figure.accurate if arguments.small else figure.met for figure in figures))


if __name__ == "__main__":
    sys.exit(main())
