"""A comparison as a table for readers and as CSV for spreadsheets."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from statistics import geometric_mean

from minimax_cli.bench.verdict import Verdict
from minimax_cli.report.formatting import duration, figure, paragraph, table
from minimax_cli.report.summary import ALL_DIGITS, TRUE_DIGITS, meaningful_digits
from minimax_cli.report.terminal import Line, Span, printable
from minimax_cli.solver.result import FINISHED

_HEADINGS = ("spec", "method", "status", "objective", "error", "reference", "time")
_WORK_HEADINGS = ("spec", "method", "objective", "passes", "iterations", "active")
_CSV_COLUMNS = (
    *("spec", "name", "parameters", "method", "status", "objective", "reference", "objective_error", "met"),
    *("constraint_violation", "n", "q", "seconds_load", "seconds_solve", "values", "gradients", "hessians"),
    *("iterations", "mean_active_fraction", "skipped", "message"),
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def comparison_lines(verdicts: Sequence[Verdict], width: int, verbose: bool) -> list[Line]:
    """The results, the work where there are methods to compare, the reasons for failures, and the totals."""
    titles = _titles(verdicts)
    labels = [f"{titles[verdict.case.path]} {_assignments(verdict)}".rstrip() for verdict in verdicts]
    compared = len({verdict.result.method for verdict in verdicts}) > 1
    results: list[list[Span]] = []
    work: list[list[Span]] = []
    for label, verdict in zip(labels, verdicts, strict=True):
        start = [label, str(verdict.result.method) if compared else ""]
        results.append([*start, *_result_cells(verdict)])
        if (compared or verbose) and verdict.result.status != "error":
            work.append([*start, *_work_cells(verdict, verbose)])
    sections = [
        table(_HEADINGS, results, "<<<>><>", width),
        table(_WORK_HEADINGS, work, "<<>>>>", width) if work else [],
        _reasons(verdicts, titles, width, verbose),
        _totals(verdicts),
    ]
    return [line for section in sections if section for line in ([], *section)][1:]


def _result_cells(verdict: Verdict) -> list[Span]:
    result = verdict.result
    status = ("skipped", "dim") if verdict.skipped else (result.status, "green" if verdict.passed else "red")
    met: Span = "" if verdict.met is None else ("met", "green") if verdict.met else ("missed", "red")
    if result.status == "error":
        return [status, "-", "", met, "-"]
    objective = figure(result.objective, min(meaningful_digits(result), TRUE_DIGITS))
    error = "" if verdict.shown_error is None else f"{verdict.shown_error:.1e}"
    return [status, objective, error, met, duration(result.seconds["solve"])]


def _work_cells(verdict: Verdict, verbose: bool) -> list[Span]:
    result = verdict.result
    return [
        figure(result.objective, ALL_DIGITS) if verbose else "",
        f"{result.evaluations['values'] / result.q:,.1f}" if result.q else "-",
        f"{result.iterations:,}",
        figure(result.mean_active_fraction, 3),
    ]


def _reasons(verdicts: Sequence[Verdict], titles: dict[str, str], width: int, verbose: bool) -> list[Line]:
    lines: list[Line] = []
    explained: set[int] = set()  # a faulty spec fails every method for the one reason
    for verdict in verdicts:
        result = verdict.result
        went_well = verdict.skipped or result.status in FINISHED
        if (went_well and not verbose) or id(verdict.case) in explained:
            continue
        label = [titles[verdict.case.path], _assignments(verdict)]
        if verdict.fault == "invalid":
            explained.add(id(verdict.case))
        else:
            label.append(str(result.method))
        error = result.error or {}
        where = ":".join(str(error[key]) for key in ("file", "line", "column") if error.get(key) is not None)
        words = [
            where and f"{where}:",
            result.message,
            error.get("hint"),
            *(result.warnings if verbose else ()),
        ]
        lines += paragraph("  ", " ".join(filter(None, label)), width, "bold")
        lines += paragraph("    ", " ".join(filter(None, words)), width)
    return lines


def _totals(verdicts: Sequence[Verdict]) -> list[Line]:
    rows: list[list[Span]] = []
    for method in dict.fromkeys(verdict.result.method for verdict in verdicts):
        runs = [verdict for verdict in verdicts if verdict.result.method == method and not verdict.skipped]
        times = [run.seconds for run in runs if run.result.status != "error"]
        passed = f"{sum(run.passed for run in runs)} of {len(runs)}"
        timing = [duration(sum(times)), duration(geometric_mean(times))] if times else ["-", "-"]
        rows.append([str(method), passed, *timing])
    return table(("method", "passed", "total time", "geometric mean"), rows, "<>>>")


def _titles(verdicts: Sequence[Verdict]) -> dict[str, str]:
    """By path, each spec's name, or the path itself where the name would not tell it from another."""
    names = {verdict.case.path: verdict.case.name for verdict in verdicts}
    uses = Counter(names.values())
    return {path: name if name and uses[name] == 1 else path for path, name in names.items()}


def _assignments(verdict: Verdict) -> str:
    return " ".join(f"{name}={value}" for name, value in verdict.case.parameters.items())


def comparison_csv(verdicts: Sequence[Verdict]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_CSV_COLUMNS)
    for verdict in verdicts:
        fields = verdict.to_dict()
        fields["parameters"] = _assignments(verdict)
        if verdict.result.status != "error":
            fields |= fields["evaluations"] | {
                f"seconds_{part}": time for part, time in fields["seconds"].items()
            }
        writer.writerow(_csv_cell(fields.get(column)) for column in _CSV_COLUMNS)
    return text.getvalue().encode()


def _csv_cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula; a leading apostrophe marks it as text.
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    return "" if value is None else str(value).lower()
