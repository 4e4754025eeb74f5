"""`load` and `solve`: the way through the package, for Python callers and the command line."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from minimax_cli.error_results import error_result
from minimax_cli.methods import find_method
from minimax_cli.model.build import Model, build
from minimax_cli.model.global_optimum import kind_of_optimum
from minimax_cli.model.imports import import_ahead
from minimax_cli.model.row_labels import with_labels
from minimax_cli.parallel.model_source import ModelSource, Stamps, stamps_of
from minimax_cli.parallel.threads import ThreadExecutor, blas_for, choose_threads
from minimax_cli.precision.aftermath import conclude
from minimax_cli.precision.answer import Sequel
from minimax_cli.problem import Floats
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.recorded_overrides import Overrides, differences
from minimax_cli.search.jobs import scans_by
from minimax_cli.settings import choose_options
from minimax_cli.solver.driver import solve_once
from minimax_cli.solver.options import Options
from minimax_cli.solver.result import Iteration, Result
from minimax_cli.solver.run import Callback, Method
from minimax_cli.spec.document import Spec
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import PathName, SpecInput
from minimax_cli.spec.reader import read_spec
from minimax_cli.stopwatch import off_the_clock, timed
from minimax_cli.system.blas import apply_blas_limit

if TYPE_CHECKING:
    from minimax_cli.parallel.dask.cluster_executor import ClusterExecutor

Start = Result | Mapping[str, Any] | Floats | Sequence[float] | None


@dataclass(frozen=True)
class Loaded:
    """A compiled spec. To Python callers it is opaque: they only pass it on."""

    given: SpecInput
    model: Model
    seconds: float
    stamps: Stamps
    _lock: threading.RLock = field(default_factory=threading.RLock)

    def __repr__(self) -> str:
        return f"<problem {self.model.spec.name!r}, n = {len(self.model.variables.start)}>"

    @contextmanager
    def reserved(self) -> Iterator["Loaded"]:
        """This problem for one job alone, as a model counts its evaluations and keeps caches.

        While it is in use, a second job gets a copy. If the data cannot be read again as it was, that waits.
        """
        if not self._lock.acquire(blocking=False):
            if None not in self.stamps.values() and stamps_of(self.model.spec) == self.stamps:
                yield load_input(self.given)
                return
            self._lock.acquire()
        try:
            yield self
        finally:
            self._lock.release()

    def source(self) -> ModelSource:
        return ModelSource.of(self.given, self.model.spec, self.stamps)

    @property
    def overrides(self) -> Overrides:
        return Overrides.of(self.given, self.stamps)

    def differences(self, start: Mapping[str, Any] | None) -> list[str]:
        """A sentence for each `set` or `data` in which a result differs from this."""
        return differences(Overrides.in_result(start), self.overrides, self.given, self.model.spec)


def load(
    path: PathName | None = None,
    *,
    text: str | None = None,
    set: Mapping[str, float | str] | None = None,
    data: Mapping[str, Any] | None = None,
) -> Loaded:
    """Read, check and compile a spec from a file (`-` is standard input) or from `text`.

    `set` overrides parameters. `data` gives entries of `[data]` as arrays, dictionaries of columns, data
    frames or paths. A fault raises `SpecError`.
    """
    given = SpecInput.gather(path, text=text, parameters=set, data=data)
    return load_input(replace(given, from_python=True))


def loaded_with(
    problem: Loaded | PathName, set: Mapping[str, float | str] | None, data: Mapping[str, Any] | None
) -> Loaded:
    """The problem at a path, or one that is loaded already, under these further overrides."""
    if not isinstance(problem, Loaded):
        return load(problem, set=set, data=data)
    return problem if set is None and data is None else load_input(problem.given.overridden(set, data))


def start_by_name(loaded: Loaded, start: Start) -> Mapping[str, Any] | None:
    """A start in any of its forms, as values by name or as a JSON result."""
    if isinstance(start, Result):
        return start.to_dict()
    if isinstance(start, Mapping | None):
        return start
    variables = loaded.model.variables
    with suppress(TypeError, ValueError):
        if (x := np.asarray(start)).shape == variables.start.shape and x.dtype.kind in "iuf":
            return variables.unpack(x.astype(float))
    count = len(variables.start)
    hint = "Give a Result, a dictionary of values by name, or a flat array like Result.x."
    numbers = f"{count} number{'s' * (count > 1)}"
    raise SpecError(f"The start must give values by name, or be a flat array of {numbers}.", hint=hint)


def load_input(given: SpecInput) -> Loaded:
    with timed() as watch:
        spec = read_spec(given)
        choose_options(spec.solver, {})
        with off_the_clock():
            import_ahead(spec)
        stamps = stamps_of(spec)
        model = build(spec)
    if spec.origin.doubt:
        model = replace(model, warnings=[spec.origin.doubt, *model.warnings])
    return Loaded(given, model, watch.seconds, stamps)


def solve(
    problem: Loaded | PathName,
    *,
    set: Mapping[str, float | str] | None = None,
    data: Mapping[str, Any] | None = None,
    method: str | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    start: Start = None,
    starts: int | None = None,
    seed: int | None = None,
    precision: int | None = None,
    prove: bool | None = None,
    threads: int | None = None,
    cluster: str | None = None,
    options: Mapping[str, Any] | None = None,
    callback: Callback | None = None,
) -> Result:
    """Solve what `load` returned, or the spec at a path.

    `set` and `data` are as in `load`. The other arguments are the options of `minimax solve`, and win over
    the spec's `[solver]`. `start` is a `Result`, a JSON result read into a dictionary, values by variable
    name, or a flat array. `callback` receives each row of the log. Bad input raises `SpecError`; any other
    ending is a status.
    """
    if not isinstance(options, Mapping | None):
        raise SpecError(f"'options' must be a dictionary by name, not of type {type(options).__name__}.")
    if not (callback is None or callable(callback)):
        raise SpecError(f"'callback' must be a function, not of type {type(callback).__name__}.")
    named = {
        "method": method,
        "tol": tol,
        "max_iter": max_iter,
        "time_limit": time_limit,
        "starts": starts,
        "seed": seed,
        "precision": precision,
    }
    overrides = {**(options or {}), **{name: value for name, value in named.items() if value is not None}}
    with loaded_with(problem, set, data).reserved() as loaded:
        chosen = choose_options(loaded.model.spec.solver, overrides)
        return _solve(loaded, chosen, start_by_name(loaded, start), prove, threads, cluster, callback)


def _solve(
    loaded: Loaded,
    chosen: Options,
    given: Mapping[str, Any] | None,
    prove: bool | None,
    threads: int | None,
    cluster: str | None,
    callback: Callback | None,
) -> Result:
    model = loaded.model
    solver = find_method(chosen.method, model)
    x, warnings = model.variables.starting_point(given)
    warnings += loaded.differences(given)
    precise = (
        model.variables.precise_point(given, x) if chosen.starts == 1 and chosen.method == "auto" else None
    )
    callback = None if callback is None else _keeping_blas_limit(callback)
    with using_workers(loaded, threads, cluster, chosen.time_limit) as remote, timed() as watch:
        sequel = Sequel(model, chosen, prove, callback)
        callback = sequel.watch_first
        if model.no_maximum is not None:
            result = replace(error_result(model.no_maximum), method=chosen.method, n=len(x))
        elif chosen.starts > 1:
            result = _solve_from_starts(
                loaded, solver, chosen, x, callback, remote or choose_threads(threads)
            )
            model.exact.sifted.clear()  # Which start scanned last depends on the threads, and no bound may.
        else:
            # Doubles would only spoil a start that has more digits.
            result = solve_once(
                model, solver, replace(chosen, max_iter=0) if precise else chosen, x, callback
            )
        sequel.first_has_ended()
        result = conclude(model, result, sequel, precise)
    return replace(
        result,
        name=model.spec.name,
        set=loaded.overrides.set,
        data=loaded.overrides.data,
        active=with_labels(model.scope, result.active, "component"),
        active_constraints=with_labels(model.scope, result.active_constraints, "constraint"),
        optimum=kind_of_optimum(model, result),
        error=result.error and _placed(result.error, model.spec),
        warnings=[*model.warnings, *warnings, *result.warnings],
        seconds={"load": loaded.seconds, "solve": watch.seconds},
    )


@contextmanager
def using_workers(
    loaded: Loaded, threads: int | None, cluster: str | None = None, time_limit: float | None = None
) -> Iterator["ClusterExecutor | None"]:
    """Bound the work inside the block by `threads`, and give its long scans to those or to the cluster."""
    count = choose_threads(threads)
    with blas_for(len(loaded.model.variables.start), count):
        if cluster is None:
            with scans_by(ThreadExecutor(count)):
                yield None
            return
        from minimax_cli.parallel.dask.cluster_executor import cluster_executor

        source = loaded.source()
        with cluster_executor(cluster, count, source, time_limit) as remote, scans_by(remote.scan):
            yield remote
        source.check_unchanged()  # A worker may have opened its files at any time until now.


def _keeping_blas_limit(callback: Callback) -> Callback:
    """The caller's function may import a library that has a BLAS of its own."""

    def call(row: Iteration) -> None:
        callback(row)
        apply_blas_limit()

    return call


def _placed(error: dict[str, Any], spec: Spec) -> dict[str, Any]:
    """The solver names an undefined expression by its number. The result gives its place in the spec."""
    error = dict(error)
    for role, statements in (("component", spec.components), ("constraint", spec.constraints)):
        if role in error:
            place = statements[error.pop(role) - 1].expression.place
            error.update(file=place.source.name, line=place.line, column=place.column)
    return error


def _solve_from_starts(
    loaded: Loaded,
    method: Method,
    options: Options,
    x: Floats,
    callback: Callback | None,
    workers: "ClusterExecutor | int",
) -> Result:
    with off_the_clock():
        from minimax_cli.parallel.processes import ProcessPool
        from minimax_cli.solver.multistart.schedule import Team, solve_from_starts

    team: Team
    if isinstance(workers, int):
        team = ProcessPool(loaded.model, loaded.source, workers, options.starts - 1, loaded.seconds)
    else:
        team = workers.solve
    return solve_from_starts(loaded.model, method, options, x, callback, team)
