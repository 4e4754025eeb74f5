"""`dataclasses.dataclass`, but several times quicker to define a class with.

The standard decorator compiles up to six methods for each class, which was a third of the time of a
small solve as a whole process. Here only `__init__` is compiled, and the other methods are shared.
The one difference is that `frozen` is enforced by mypy, and not at run time.
"""

import dataclasses
from collections.abc import Callable
from operator import attrgetter
from typing import TYPE_CHECKING, Any

__all__ = ["dataclass"]


def _define(cls: Any = None, /, *, frozen: bool = False, eq: bool = True, **options: bool) -> Any:
    if cls is None:
        return lambda cls: _define(cls, frozen=frozen, eq=eq, **options)
    cls.__doc__ = cls.__doc__ or cls.__name__  # Otherwise one is made from the signature, which is slow.
    cls = dataclasses.dataclass(cls, repr=False, eq=False, **options)
    methods: dict[str, Callable[..., Any] | None] = {"__repr__": _represent}
    if eq:
        key = attrgetter("__class__", *(field.name for field in dataclasses.fields(cls) if field.compare))
        methods["__eq__"] = lambda self, other: (
            key(self) == key(other) if type(other) is type(self) else NotImplemented
        )
        methods["__hash__"] = (lambda self: hash(key(self))) if frozen else None
    for name, method in methods.items():
        if vars(cls).get(name) is None:
            setattr(cls, name, method)
    return cls


def _represent(self: Any) -> str:
    shown = (
        f"{field.name}={getattr(self, field.name)!r}" for field in dataclasses.fields(self) if field.repr
    )
    return f"{type(self).__qualname__}({', '.join(shown)})"


if TYPE_CHECKING:
    from dataclasses import dataclass
else:
    dataclass = _define
