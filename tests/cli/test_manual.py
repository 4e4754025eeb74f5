"""The man page and the reference pages stay true to the commands."""

import re
import shutil
import subprocess
from dataclasses import fields
from pathlib import Path

import click
import pytest

from minimax_cli import __version__
from minimax_cli.cli import main
from minimax_cli.cli.commands.init import TEMPLATES
from minimax_cli.cli.group import COMMANDS
from minimax_cli.solver.options import METHOD_NAMES
from minimax_cli.solver.result import Iteration, Result, Status

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "man" / "minimax.1"
MAN = re.sub(r"\\f[BIR]", "", PAGE.read_text()).replace("\\-", "-")
FLAG = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")


def options_of(name):
    return [option for option in main.get_command(None, name).params if isinstance(option, click.Option)]


def part(request, title):
    return re.search(rf"^\.{request} {title}\n(.*?)^\.(?:SH|{request}) ", MAN, re.MULTILINE | re.DOTALL)[1]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_man_page_lists_the_options_of_each_command(name):
    listed = FLAG.findall(part("SS", name).partition("Options:")[2])
    assert listed == [max(option.opts, key=len) for option in options_of(name)]
    assert f"minimax {name} " in part("SH", "SYNOPSIS")


def test_the_man_page_explains_every_option_and_no_other():
    explained = FLAG.findall(" ".join(re.findall(r"^\.TP\n(.*)", part("SH", "OPTIONS"), re.MULTILINE)))
    real = {
        flag
        for name in COMMANDS
        for option in options_of(name)
        for flag in option.opts + option.secondary_opts
    }
    assert set(explained) == real | {"-h", "--help", "--version"}


def test_the_man_page_names_the_version_the_methods_and_the_templates():
    assert f'"minimax {__version__}"' in MAN
    assert set(METHOD_NAMES) <= set(re.findall(r"\w+", part("SH", "OPTIONS")))
    assert set(TEMPLATES) <= set(re.findall(r"\w+", part("SS", "init")))


@pytest.mark.skipif(not shutil.which("groff"), reason="needs groff")
def test_the_man_page_formats_without_warnings():
    process = subprocess.run(["groff", "-man", "-Tutf8", "-ww", "-z", PAGE], capture_output=True, text=True)
    assert (process.returncode, process.stderr) == (0, "")


@pytest.mark.parametrize("name", ["approx", "solve", "validate", "eval", "export"])
def test_the_docs_give_the_options_of_each_command(name):
    text = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    section = text.partition(f"\n## {name}\n")[2].partition("\n## ")[0]
    flags = set(FLAG.findall(section or (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")))
    assert [option.opts for option in options_of(name) if not flags & set(option.opts)] == []


def test_the_docs_give_every_key_and_status():
    words = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "results.md").read_text(encoding="utf-8")))
    assert {entry.name for entry in (*fields(Result), *fields(Iteration)) if entry.repr} | set(
        Status.__args__
    ) <= words
