"""Math-library kernels and the cost of the proof, each timed as a whole process."""

import json
import shutil
import subprocess
import time

from measuring import MINIMAX, ROOT, Figure

SECONDS_FOR_A_KERNEL = 5
# The target, the fixed part, the powers of x, the interval, the format, and whether the error is relative.
KERNELS = {
    "exp2, float32": ("2^x", "1", range(1, 7), ("-1/2", "1/2"), "float32", True),
    "sine, fixed15": ("sin(pi*x/2)", "0", range(1, 8, 2), ("0", "1"), "fixed15", False),
    "sine, float32": ("sin(x)", "x", range(3, 8, 2), ("0", "pi/4"), "float32", True),
    "sine, float64": ("sin(x)", "x", range(3, 14, 2), ("0", "pi/4"), "float64", True),
    "log1p, float64": ("log1p(x)", "x", range(2, 11), ("-1/4", "1/2"), "float64", True),
    "atan, float64": ("atan(x)", "x", range(3, 42, 2), ("0", "1"), "float64", True),
}
SOLLYA_FORMATS = {
    "float32": ("single", "floating"),
    "float64": ("double", "floating"),
    "fixed15": ("15", "fixed"),
}
PATIENCE = 30  # seconds for any one process


def fastest(command, repeat, text=None):
    """The output of a command, and its shortest time."""
    seconds = []
    for _ in range(repeat):
        began = time.perf_counter()
        output = subprocess.run(command, input=text, capture_output=True, text=True, timeout=PATIENCE).stdout
        seconds.append(time.perf_counter() - began)
    return output, min(seconds)


def spec_of(target, fixed, powers, ends, number_format, relative):
    polynomial = fixed + "".join(f" + c[{k}]*x^{power}" for k, power in enumerate(powers, 1))
    error = f"({polynomial})/({target}) - 1" if relative else f"{polynomial} - {target}"
    return f"""
        variables.c = {{ for = "k in 1..{len(powers)}", start = 0, format = "{number_format}" }}
        components = [{{ expr = "abs({error})", for = "x in interval({ends[0]}, {ends[1]})" }}]
    """


def script_of(target, fixed, powers, ends, number_format, relative):
    """Sollya finds the values and tries to prove their error. Where it cannot, the error is sampled."""
    size, kind = SOLLYA_FORMATS[number_format]
    mode, error = ("relative", "p/f - 1") if relative else ("absolute", "p - f")
    return f"""
        prec = 300!; verbosity = 0!; f = {target}; d = [{ends[0]}; {ends[1]}];
        p = fpminimax(f, [|{", ".join(map(str, powers))}|], [|{", ".join([size] * len(powers))}|],
                      [{"2^-60" if ends[0] == "0" else ends[0]}; {ends[1]}], {kind}, {mode}, {fixed});
        bound = sup(supnorm(p, f, d, {mode}, 2^-24));
        if (bound == bound) then print(bound) else print(dirtyinfnorm({error}, d));
        quit;
    """


def by_sollya(kernel, repeat):
    try:
        output, seconds = fastest(["sollya"], repeat, script_of(*kernel))
        return f"{float(output.split()[-1]):13.6e} {seconds:6.2f}"
    except (ValueError, IndexError):
        return f"{'no answer':>13}"
    except subprocess.TimeoutExpired:
        return f"{'unfinished':>13} {PATIENCE:6}"


def formats(small):
    """Kernels with a format: errors and times, beside Sollya's where it is installed."""
    rival, repeat, figures = shutil.which("sollya"), 1 if small else 2, []
    yield f"{'kernel':<16} {'proven bound':>13} {'s':>6}" + (f" {'Sollya':>13} {'s':>6}" if rival else "")
    for name, kernel in list(KERNELS.items())[: 2 if small else None]:
        output, seconds = fastest([*MINIMAX, "solve", "-", "-q", "--json"], repeat, spec_of(*kernel))
        result = json.loads(output)
        bound = result["proven_bound"]
        good = result["status"] in ("converged", "approximate") and bound is not None
        ours = f"{bound:13.6e}" if good else f"{'none':>13}"
        yield f"{name:<16} {ours} {seconds:6.2f}" + (f" {by_sollya(kernel, repeat)}" if rival else "")
        figures.append(Figure(f"Kernel {name}: seconds", seconds, "at most", SECONDS_FOR_A_KERNEL, good))
    yield from figures


def proof(small):
    """The shipped examples on intervals: the time with the default proof, over that with --no-prove."""
    specs = sorted((ROOT / "specs" / "examples").glob("*.toml"))
    for spec in [each for each in specs if "interval(" in each.read_text()][: 1 if small else None]:
        command, repeat = [*MINIMAX, "solve", spec, "-q", "--json"], 1 if small else 3
        output, proving = fastest(command, repeat)
        plain = fastest([*command, "--no-prove"], repeat)[1]
        proven = json.loads(output)["proven_bound"] is not None
        yield f"{spec.stem:<28} {proving:5.2f} s and {plain:5.2f} s"
        yield Figure(f"{spec.stem}: with the proof / without", proving / plain, "at most", 2, proven)
