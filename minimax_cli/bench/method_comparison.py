"""Run every method on every case, and judge the cases in order as they finish."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import field
from typing import Any

from minimax_cli import progress
from minimax_cli.bench.isolation import on_cluster, on_this_machine
from minimax_cli.bench.plan import Case
from minimax_cli.bench.protocol import BenchJob, BenchOutcome
from minimax_cli.bench.verdict import Verdict, judge
from minimax_cli.methods import missing_extra
from minimax_cli.parallel.threads import choose_threads
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.settings import choose_options
from minimax_cli.solver.options import METHOD_NAMES

DEFAULT_TIME_LIMIT = 300.0  # seconds; without one, a hang could not be told from a long solve


@dataclass(frozen=True)
class MethodComparison:
    methods: Sequence[str] = ("auto",)
    named: bool = True  # False for `all`, which skips a method where it does not apply
    settings: dict[str, Any] = field(default_factory=dict)
    repeat: int = 1
    jobs: int = 1
    threads: int | None = None
    cluster: str | None = None

    def verdicts(self, cases: Sequence[Case]) -> Generator[Verdict, None, None]:
        """On Ctrl-C, the runs that have finished are still given before it is raised again."""
        outcomes = [self._outcomes_known(case) for case in cases]
        runs = [
            (number, method) for number, known in enumerate(outcomes) if not known for method in self.methods
        ]
        jobs = [self._job(cases[number], method) for number, method in runs]
        if self.cluster is None:
            source = on_this_machine(jobs, min(self.jobs, self.threads or self.jobs))
        else:
            source = on_cluster(jobs, self.cluster, self.threads)
        given = 0
        try:
            with closing(source), progress.task("Solving", len(jobs)) as advance:
                for position, outcome in source:
                    number, method = runs[position]
                    outcomes[number][method] = outcome
                    advance(1)
                    while given < len(cases) and len(outcomes[given]) == len(self.methods):
                        given += 1
                        yield from self._judge(cases[given - 1], outcomes[given - 1])
        except KeyboardInterrupt:
            yield from self._judge_all(cases[given:], outcomes[given:])
            raise
        yield from self._judge_all(cases[given:], outcomes[given:])

    def _outcomes_known(self, case: Case) -> dict[str, BenchOutcome]:
        return dict.fromkeys(self.methods, BenchOutcome.of_error(case.error, "invalid")) if case.error else {}

    def _job(self, case: Case, method: str) -> BenchJob:
        assert case.given is not None
        time_limit = choose_options({}, self.settings).time_limit or case.time_limit or DEFAULT_TIME_LIMIT
        return BenchJob(case.given, method, self.settings, time_limit, self.repeat, self._threads_a_run())

    def _threads_a_run(self) -> int:
        """Every method gets the same number. The runs on this machine share `threads` between them."""
        if self.cluster is None:
            return max(1, choose_threads(self.threads) // self.jobs)
        # A local cluster has a worker for each thread, and Dask gives each task one core.
        return 1 if self.cluster == "local" else self.threads or 1

    def _judge(self, case: Case, outcomes: dict[str, BenchOutcome]) -> list[Verdict]:
        ordered = {method: outcomes[method] for method in self.methods if method in outcomes}
        return judge(case, ordered, self.named)

    def _judge_all(self, cases: Sequence[Case], outcomes: Sequence[dict[str, BenchOutcome]]) -> list[Verdict]:
        return [verdict for pair in zip(cases, outcomes, strict=True) for verdict in self._judge(*pair)]


def choose_methods(texts: Sequence[str]) -> tuple[list[str], bool]:
    """The methods in lists such as `a,b` or `all`, and whether they were named one by one."""
    names = [name.strip().lower() for text in texts for name in text.split(",")] or ["auto"]
    named = [choose_options({}, {"method": name}).method for name in names if name != "all"]
    for name in named:
        if error := missing_extra(name):
            raise error
    if "all" in names:
        return [name for name in METHOD_NAMES if not missing_extra(name)], False
    return list(dict.fromkeys(named)), True
