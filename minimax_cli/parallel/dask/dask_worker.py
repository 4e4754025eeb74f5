"""Inside a Dask worker: the models of the solves that it serves, kept from task to task."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import field
from typing import TYPE_CHECKING, Any

from minimax_cli.parallel.model_source import ModelSource
from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from minimax_cli.model.build import Model

_MOST_KEPT = 4  # Old models are dropped, as a client that is killed never says that it has finished.


class ModelMissing(Exception):
    """The worker has started, or started again, since the model's source was sent."""


class WorkerError(SpecError):
    """A fault of one worker. The message continues "The worker ..."."""


@dataclass(frozen=True)
class ModelTask:
    """A request to run `function(model, *arguments)`."""

    key: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    source: ModelSource | None = None  # only for a worker that lacked it
    exclusive: bool = False  # A whole solve counts its evaluations in the model, so it needs its own.


@dataclass
class _CachedModels:
    source: ModelSource
    shared: "Model | None" = None
    idle: "list[Model]" = field(default_factory=list)
    lock: threading.Lock = field(default_factory=threading.Lock)


_entries: OrderedDict[str, _CachedModels] = OrderedDict()
_lock = threading.Lock()


def prepare(keyed: tuple[str, ModelSource]) -> None:
    """Check the data files and keep the source. The model is built by the first task, as that is slow."""
    key, source = keyed
    try:
        source.check_files()
    except SpecError as error:
        raise WorkerError(error.message, hint=error.hint) from None
    with _lock:
        _entries.setdefault(key, _CachedModels(source))
        while len(_entries) > _MOST_KEPT:
            _entries.popitem(last=False)


def forget(key: str) -> None:
    with _lock:
        _entries.pop(key, None)


def run_task(task: ModelTask) -> Any:
    from minimax_cli.parallel.tasks import rebuild

    if task.key not in _entries and task.source is not None:
        prepare((task.key, task.source))
    entry = _entries.get(task.key)
    if entry is None:
        raise ModelMissing
    with entry.lock:
        if entry.shared is None:
            entry.shared = rebuild(entry.source)
            entry.idle.append(entry.shared)
        model = entry.shared
        if task.exclusive:
            model = entry.idle.pop() if entry.idle else rebuild(entry.source)
    try:
        return task.function(model, *task.arguments)
    finally:
        if task.exclusive:
            entry.idle.append(model)
