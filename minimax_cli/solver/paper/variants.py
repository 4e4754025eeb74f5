"""The six smoothing methods: one loop, with one smoothing function each."""

from functools import partial

from minimax_cli.solver.paper.aggregates import Aggregate, GrowingAggregate, TruncatedAggregate
from minimax_cli.solver.paper.algorithm import algorithm_1
from minimax_cli.solver.paper.penalties import ActiveSetSmoothing, SmoothedPlus
from minimax_cli.solver.paper.spline import Spline

assf = partial(algorithm_1, ActiveSetSmoothing)
ssf = partial(algorithm_1, Spline)
spf = partial(algorithm_1, SmoothedPlus)
taf = partial(algorithm_1, TruncatedAggregate)
asaf = partial(algorithm_1, GrowingAggregate)
af = partial(algorithm_1, Aggregate)
