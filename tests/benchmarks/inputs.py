"""Large inputs: tables in memory and streamed, and what ten times the input costs."""

import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from measuring import Figure, example, fastest_solve, remark, solve_in_process, solved, timed
from plain import optimum
from pyarrow import csv, parquet

import minimax_cli

NOISE = 0.01
FIT = """
variables = {{ a = 1, b = 1, c = 0 }}
data.points.file = "{file}"
components = [{{ expr = "abs(a*exp(-b*row.t) + c - row.v)", for = "row in points" }}]
"""
BLOCK = 10**6
ABOUT_TEN = 12


def readings(rows, seed=1):
    """A decay at random times, so in no order. The noise is bounded, and so the optimum is at most NOISE."""
    random = np.random.default_rng(seed)
    t = random.uniform(0, 4, rows).round(8)
    noise = random.uniform(-NOISE, NOISE, rows) * (1 - 1e-5)
    return pa.table({"t": t, "v": (2 * np.exp(-0.7 * t) + 0.5 + noise).round(8)})


def fit_spec(data):
    spec = data.with_name(f"{data.name}.toml")
    spec.write_text(FIT.format(file=data.name))
    return spec


def csv_fit(folder, rows):
    path = Path(folder, f"points{rows}.csv")
    with path.open("wb") as file:
        file.write(b"t,v\n")
        csv.write_csv(readings(rows), file, csv.WriteOptions(include_header=False))
    return fit_spec(path)


def worst_residual(result, t, v):
    a, b, c = result.variables.values()
    return np.abs(a * np.exp(-b * t) + c - v).max()


def table(small):
    """A fit to 1e7 shuffled rows, and the reading of their CSV file."""
    rows = 10**5 if small else 10**7
    with tempfile.TemporaryDirectory() as folder:
        spec = csv_fit(folder, rows)
        result = fastest_solve(partial(minimax_cli.load, spec), repeat=2)
        unproven = fastest_solve(partial(minimax_cli.load, spec), repeat=2, prove=False).seconds
        read = partial(np.loadtxt, spec.with_suffix(""), delimiter=",", skiprows=1)
        # The two take turns, since a machine's speed drifts over seconds.
        pairs = [(minimax_cli.load(spec).seconds, timed(read)) for _ in range(3)]
        load, loadtxt = map(min, zip(*pairs, strict=True))
    evaluate = partial(worst_residual, result, *(column.to_numpy() for column in readings(rows).columns))
    plain, solve = min(timed(evaluate) for _ in range(3)), result.seconds["solve"]
    accurate = solved(result, NOISE) and math.isclose(evaluate(), result.objective, rel_tol=1e-9)
    yield f"solve {solve:.3f} s, plain evaluation {plain:.3f} s; load {load:.2f} s, loadtxt {loadtxt:.2f} s"
    yield Figure(f"{rows:.0e} shuffled rows: solve / one evaluation", solve / plain, "at most", 8, accurate)
    yield Figure(
        f"{rows:.0e} rows: the same with --no-prove", unproven["solve"] / plain, None, None, accurate
    )
    yield Figure(f"{rows:.0e} rows of CSV: load / numpy.loadtxt", load / loadtxt, "at most", 1.5, accurate)


def write_npy(path, blocks):
    array = np.lib.format.open_memmap(path, "w+", [("t", float), ("v", float)], (blocks * BLOCK,))
    for seed in range(blocks):
        part = readings(BLOCK, seed)
        for name in part.column_names:
            array[name][seed * BLOCK : (seed + 1) * BLOCK] = part[name].to_numpy()
    array.flush()


def write_parquet(path, blocks):
    with parquet.ParquetWriter(path, readings(1).schema, use_dictionary=False) as writer:
        for seed in range(blocks):
            writer.write_table(readings(BLOCK, seed))


def streamed(small):
    """Tables of 1.6 GB, solved with 0.8 GB of memory allowed. It needs 2 GB of temporary files."""
    blocks, cap = 2 if small else 100, 800 * 10**6
    for suffix, write in (("npy", write_npy), ("parquet", write_parquet)):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, f"points.{suffix}"), blocks)
            result, peak = solve_in_process(fit_spec(path), "--threads", 2, cap=cap)
        parts = ((column.to_numpy() for column in readings(BLOCK, seed).columns) for seed in range(blocks))
        accurate = solved(result, NOISE) and math.isclose(
            max(worst_residual(result, *part) for part in parts), result.objective, rel_tol=1e-9
        )
        yield f".{suffix}: {result.status} in {sum(result.seconds.values()):.1f} s, peak {peak:.0f} MB"
        yield Figure(
            f".{suffix}: table's size / memory allowed", 16 * blocks * BLOCK / cap, "over", 1, accurate
        )


def listed_spec(folder, count):
    """Points around the unit circle, one written-out component each."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    lines = "".join(f'"(a - {math.cos(angle)})^2 + (b - {math.sin(angle)})^2",\n' for angle in angles)
    path = Path(folder, f"listed{count}.toml")
    path.write_text(f"variables = {{ a = 3, b = 2 }}\ncomponents = [\n{lines}]\n")
    return [path], 1.0


def long_spec(folder, count):
    """One written-out sum of squares, least at the mean."""
    centres = np.arange(1, count + 1) / count
    path = Path(folder, f"long{count}.toml")
    path.write_text(f'variables.a = 3\ncomponents = ["{" + ".join(f"(a - {c})^2" for c in centres)}"]\n')
    return [path], count * centres.var()


def growth(small):
    """What ten times the input costs, for each way in which a spec can be large."""
    kinds = {
        "written-out components": (100, listed_spec),
        "terms in one expression": (500, long_spec),
        "grid points": (10**6, lambda _, q: ([example(7), "--set", f"q={q}"], optimum(7, q))),
        "rows of CSV": (10**5, lambda folder, rows: ([csv_fit(folder, rows)], NOISE)),
    }
    times, peaks, accurate = [], [], True
    for name, (size, make) in kinds.items():
        size //= 10 if small else 1
        with tempfile.TemporaryDirectory() as folder:
            before, after = (cost(*make(folder, count), 1 if small else 2) for count in (size, 10 * size))
        good = before[2] and after[2]
        accurate &= good
        times.append(after[0] / before[0])
        peaks.append(after[1] / before[1])
        yield (
            f"{size:,} to {10 * size:,} {name}: {before[0]:.3f} to {after[0]:.3f} s, "
            f"{before[1]:.0f} to {after[1]:.0f} MB{remark(good)}"
        )
    yield Figure("ten times the input: growth in time, largest", max(times), "at most", ABOUT_TEN, accurate)
    yield Figure("ten times the input: growth in peak memory, largest", max(peaks), "at most", 10, accurate)


def cost(arguments, best, repeat):
    """Seconds to load and solve, peak MB, and whether it was solved."""
    runs = [solve_in_process(*arguments) for _ in range(repeat)]
    result, peak = min(runs, key=lambda run: sum(run[0].seconds.values()))
    return sum(result.seconds.values()) or math.nan, peak, solved(result, best)
