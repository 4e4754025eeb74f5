"""Every primitive in C and in Python, against mpmath."""

import math

import pytest
from model.support import from_text
from model.test_primitives import PUBLIC, call_of, expected, points

from minimax_cli import SpecError
from minimax_cli.primitives import PRIMITIVES
from minimax_cli.report.export import export


def exported(text, language, name="f"):
    model = from_text(text)
    return export(model, name, model.variables.start, language, ["A test."])


def test_every_primitive_that_a_language_has_is_exported(runnable, language):
    names = [name for name in PUBLIC if language == "python" or PRIMITIVES[name].c]
    sources = [exported(call_of(name).replace('"f(', f'"f_{name}('), language, f"f_{name}") for name in names]
    # Each source in Python stands alone, which shows that it has its imports. C is compiled once, for speed.
    together = runnable("\n".join(sources))
    for name, source in zip(names, sources, strict=True):
        function = (runnable(source) if language == "python" else together)(f"f_{name}")
        for point in points(name):
            assert function(*point) == expected(name, point), (name, point)


@pytest.mark.parametrize("name", [name for name in PUBLIC if not PRIMITIVES[name].c])
def test_an_export_says_what_c_lacks(name):
    with pytest.raises(SpecError, match=f"C has no function {name}, .* --language python") as caught:
        exported(call_of(name), "c")
    assert caught.value.line_text[caught.value.column - 1 :].startswith(name)


def test_a_call_on_known_numbers_needs_no_function(runnable, language):
    source = exported(call_of("exp").replace("exp(u)", "u*ellipk(a - 1)"), language)
    assert runnable(source)("f")(2.0) == pytest.approx(math.pi)


def test_lambertw_in_python_ends_at_its_branch_point():
    names = {}
    exec(exported(call_of("lambertw"), "python"), names)
    assert names["f"](-math.exp(-1)) == -1
    assert math.isnan(names["f"](-0.5))


def test_a_power_of_ten_is_kept_apart_from_a_factor_in_latex():
    assert exported(call_of("exp").replace("exp(u)", "3*exp10(u)^2"), "latex") == (
        "f(u) = 3\\,\\left(10^{u}\\right)^{2}\n"
    )
