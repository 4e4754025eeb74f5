"""The entry of a spec that `export` or `--show` names."""

from minimax_cli.spec.document import Spec
from minimax_cli.spec.errors import SpecError, suggestion
from minimax_cli.spec.syntax.tokens import normal_name
from minimax_cli.spec.syntax.tree import Name, Shorthand


def bare_name(name: str) -> str:
    """It may be given with its arguments, as in [define]."""
    return normal_name(name.partition("(")[0].strip())


def named_entry(spec: Spec, name: str) -> Shorthand:
    """The shorthand of that name, or one that stands for the variable."""
    name = bare_name(name)
    if name in spec.shorthands:
        return spec.shorthands[name]
    if name in spec.variables:
        place = spec.variables[name].place
        return Shorthand(place, (), (), Name(place, name, "variable"), {})
    names = [*spec.shorthands, *spec.variables]
    hint = suggestion(name, names) or f"It has {', '.join(map(repr, names[:12]))}."
    if not spec.shorthands:
        hint += ' For a function, write the model in [define], as in "p(y)" = "a + b*y".'
    message = f"There is no entry {name!r} in [define] or [variables]."
    raise SpecError(message, hint=hint, file=spec.origin.name)
