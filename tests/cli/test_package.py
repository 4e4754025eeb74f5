"""The wheel, built offline from the source distribution as an installer would."""

import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

from minimax_cli import __version__
from minimax_cli.cli.commands.init import TEMPLATES

ROOT = Path(__file__).parents[2]
RELEASE = f"minimax_solver-{__version__}"


def build(target, source, folder):
    command = [sys.executable, "-m", "hatchling", "build", "--target", target, "--directory", folder]
    subprocess.run(command, cwd=source, check=True, capture_output=True)


def test_the_wheel_holds_the_code_the_templates_and_the_man_pages(tmp_path):
    build("sdist", ROOT, tmp_path)
    with tarfile.open(tmp_path / f"{RELEASE}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    build("wheel", tmp_path / RELEASE, tmp_path)
    with zipfile.ZipFile(tmp_path / f"{RELEASE}-py3-none-any.whl") as wheel:
        names = set(wheel.namelist())
        scripts = wheel.read(f"{RELEASE}.dist-info/entry_points.txt").decode()
    assert "minimax = minimax_cli.__main__:run" in scripts
    assert {name for name in names if ".dist-info/" not in name} == {
        *(path.relative_to(ROOT).as_posix() for path in (ROOT / "minimax_cli").rglob("*.py")),
        *(f"minimax_cli/templates/{name}.toml" for name in TEMPLATES),
        "minimax_cli/py.typed",
        f"{RELEASE}.data/data/share/man/man1/minimax.1",
        f"{RELEASE}.data/data/share/man/man5/minimax-spec.5",
    }
