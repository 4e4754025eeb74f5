"""`--plot`: the model and the components over their indices, and the convergence history."""

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

from minimax_cli.spec.errors import SpecError

if TYPE_CHECKING:
    from minimax_cli.model.build import Model
    from minimax_cli.solver.result import Iteration, Result

FORMATS = ("png", "svg", "pdf")


def choose_format(path: str) -> str:
    """The format that a file's name asks for, once it is known that it can be drawn."""
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in FORMATS:
        raise SpecError(
            f"The format of the plot '{path}' is not known.", hint="End it in .png, .svg or .pdf."
        )
    if find_spec("matplotlib") is None:
        raise SpecError(
            "--plot needs the package matplotlib.", hint="Install it with: pip install matplotlib"
        )
    _import_matplotlib()
    return suffix


def _import_matplotlib() -> None:
    """A picture in a file needs no backend, but matplotlib fails on an MPLBACKEND that is not installed."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib  # noqa: F401
    except (ImportError, OSError) as error:
        raise SpecError(
            f"--plot needs matplotlib, which is installed but fails to load: {str(error)[:300].rstrip('.')}.",
            hint="Install it again.",
        ) from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def check_shown(model: "Model", show: str) -> None:
    from minimax_cli.report.plot import page

    page.check_shown(model, show)


def draw(
    model: "Model", result: "Result", history: list["Iteration"], format: str, show: str | None = None
) -> bytes:
    from minimax_cli.report.plot.page import render

    return render(model, result, history, format, show)
