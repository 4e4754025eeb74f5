"""The exchange step: which rows a search offers, and what the working set keeps."""

import math

import numpy as np
import pytest
from solver.parts import TOL, model_of
from solver.problems import load, over

from minimax_cli.problem import Rows
from minimax_cli.solver.auto.exchange import ExchangeMethod, RowPool
from minimax_cli.solver.optimality.kkt import check_optimality

PEAK = 1 / math.pi  # No sample holds this point.


def exchange_at_start(*problem):
    model = load(*problem).model
    exchange = ExchangeMethod(model, model.variables.start)
    model = model_of(exchange.working)
    return exchange, check_optimality(model, model.damped_step(1e-2, 100.0), 100.0, TOL)


def test_a_local_search_adds_the_peak_of_an_interval():
    exchange, kkt = exchange_at_start({"a": 0}, over("y in interval(0, 1)", f"a^2 + cos(9*(y - {PEAK})/2)"))
    search = exchange.local_search(kkt)
    assert search.too_high == [True, False] and not search.exhaustive
    assert kkt.point.objective < 1 - 1e-8
    exchange.add_rows(search, kkt.point, kkt.step.multipliers)
    assert exchange.working.evaluate(kkt.point.x).objective == pytest.approx(1, abs=1e-12)


def test_multipliers_follow_their_rows_into_the_new_working_set():
    exchange, kkt = exchange_at_start({"a": 0}, over("y in interval(0, 1)", "abs(a - sin(9*y))"), ["a <= 0"])
    before = np.random.default_rng(0).random(exchange.working.size)
    after = exchange.add_rows(exchange.scan(kkt), kkt.point, before)
    assert len(after) > len(before)
    assert after @ exchange.working.values(kkt.point.x) == pytest.approx(before @ kkt.point.values)


@pytest.mark.parametrize(("height", "too_high"), [(1e-6, True), (1e-11, False)])
def test_a_scan_reports_a_spike_and_minds_it_only_beyond_the_tolerance(height, too_high):
    spike = over("j in 1..1e5", f"1 + a^2 + where(j == 12347, {height}, 0)")
    exchange, kkt = exchange_at_start({"a": 0}, spike)
    search = exchange.scan(kkt)
    assert search.exhaustive and search.maxima.objective == 1 + height
    assert search.found_rows == too_high


def test_a_violation_between_the_sampled_constraints_is_found():
    constraint = over("y in interval(0, 1)", f"a <= 1 - 1e-7 + (y - {PEAK})^2")
    exchange, kkt = exchange_at_start({"a": 1}, ["-a"], constraint)
    search = exchange.scan(kkt)
    assert kkt.feasible and search.too_high == [False, True]
    assert search.maxima.violation == pytest.approx(1e-7, rel=1e-6)


def test_the_method_gives_up_if_the_excess_never_falls():
    exchange, kkt = exchange_at_start({"a": 0}, over("j in 1..1e5", "a^2 + where(j == 12347, 1, 0)"))
    verdicts = [exchange.scan(kkt).found_rows and exchange.exhausted for _ in range(60)]
    assert not any(verdicts[:10]) and verdicts[-1]


def test_a_full_pool_keeps_its_first_sample_and_its_active_rows():
    functions = load({"a": 0}, over("j in 1..1e5", "a - j")).model.components

    def rows(first, count):
        return Rows(np.arange(first, first + count), np.empty((count, 0)))

    pool, active = RowPool(functions, rows(90_000, 10), 1), 80_000
    pool.add(rows(active, 1), np.zeros(10), np.zeros(10))
    for first in range(0, 5000, 100):
        values = functions.select(pool.rows).values(np.zeros(1))
        multipliers = pool.add(rows(first, 100), values, 1.0 * (pool.rows.numbers == active))
    assert len(pool.rows) < 1500
    assert pool.rows.numbers[multipliers > 0].tolist() == [active]
    assert {0, *range(90_000, 90_010)} <= set(pool.rows.numbers.tolist())
