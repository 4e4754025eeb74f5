"""Inside a Dask worker: the models of the solves that it serves, kept from task to task."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from minimax_cli.parallel.model_source import Recipe
from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from minimax_cli.model.build import Model

_MOST_KEPT = 4  # a client that is killed never says that it has finished


class Unprepared(Exception):
    """The worker has started, or started again, since the recipe went round."""


class Unfit(SpecError):
    """A fault of one worker. The message goes on from "The worker ..."."""


@dataclass(frozen=True)
class Order:
    """Asks for `function(model, *arguments)`."""

    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    recipe: Recipe | None = None  # only for a worker that was unprepared
    exclusive: bool = False  # a whole solve counts its evaluations in the model, so it cannot share one


@dataclass
class _Entry:
    recipe: Recipe
    shared: "Model | None" = None
    idle: "list[Model]" = field(default_factory=list)
    lock: threading.Lock = field(default_factory=threading.Lock)


_entries: OrderedDict[str, _Entry] = OrderedDict()
_lock = threading.Lock()


def prepare(keyed: tuple[str, Recipe]) -> None:
    """Check the data files and keep the recipe. The model waits for a task, as it may be slow to build."""
    key, recipe = keyed
    try:
        recipe.check_files()
    except SpecError as error:
        raise Unfit(error.message, hint=error.hint) from None
    with _lock:
        _entries.setdefault(key, _Entry(recipe))
        while len(_entries) > _MOST_KEPT:
            _entries.popitem(last=False)


def forget(key: str) -> None:
    with _lock:
        _entries.pop(key, None)


def fill(order: Order) -> Any:
    from minimax_cli.parallel.tasks import rebuild

    if order.key not in _entries and order.recipe is not None:
        prepare((order.key, order.recipe))
    entry = _entries.get(order.key)
    if entry is None:
        raise Unprepared
    with entry.lock:
        if entry.shared is None:
            entry.shared = rebuild(entry.recipe)
            entry.idle.append(entry.shared)
        model = entry.shared
        if order.exclusive:
            model = entry.idle.pop() if entry.idle else rebuild(entry.recipe)
    try:
        return order.function(model, *order.arguments)
    finally:
        if order.exclusive:
            entry.idle.append(model)
