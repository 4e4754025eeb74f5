import errno
import json
import os
import stat

import pytest

from minimax_cli.cli.inputs import find_specs
from minimax_cli.cli.output.files import check_outputs, write_output
from minimax_cli.cli.session import Session
from minimax_cli.cli.start_file import read_start
from minimax_cli.spec.errors import SpecError

RESULT = {"schema": 1, "name": "é", "variables": {"a": 1.5}}


def test_writing_keeps_permissions_and_follows_links(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    write_output(Session(), str(link), b"new")
    assert link.is_symlink()
    assert target.read_text() == "new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o640


def test_a_full_disk_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    target = tmp_path / "target"
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SpecError, match="No space left"):
        write_output(Session(), str(target), b"new")
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_a_pipe_is_written_into(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        check_outputs({"--output": str(pipe)})
        write_output(Session(), str(pipe), b"new")
        assert reader.read() == b"new"
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("outputs", "complaint"),
    [
        ({"--output": "missing/result.json"}, "folder does not exist"),
        ({"--output": "."}, "a folder"),
        ({"--output": "new/"}, "a folder"),
        ({"--output": "n" * 400}, "too long"),
        ({"--output": "./spec.toml"}, "is an input"),
        ({"--output": "link"}, "is an input"),
        ({"--output": "same", "--trace": "./same"}, "--output and --trace both"),
    ],
)
def test_bad_outputs_are_refused(tmp_path, monkeypatch, outputs, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec.toml").touch()
    (tmp_path / "link").symlink_to("spec.toml")
    with pytest.raises(SpecError, match=complaint):
        check_outputs(outputs, ["spec.toml"])
    assert sorted(os.listdir()) == ["link", "spec.toml"]


def test_specs_are_found_once_and_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b.toml", "a.toml", "pyproject.toml", "a.csv", "deep/c.toml", ".venv/d.toml", "empty/e.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert find_specs(["b.toml", "."]) == ["b.toml", "./a.toml", "./deep/c.toml"]
    with pytest.raises(SpecError, match="no .toml files"):
        find_specs(["empty"])
    with pytest.raises(SpecError, match="Only one input"):
        find_specs(["-", "-"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_start_is_read_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "start.json"
    path.write_bytes(json.dumps(RESULT, indent=2, ensure_ascii=False).replace("\n", "\r\n").encode(encoding))
    assert read_start(str(path)) == RESULT


def test_a_start_may_follow_its_trace(tmp_path):
    path = tmp_path / "start.json"
    path.write_text('{"iteration": 1, "step": "sqp"}\n' * 3 + json.dumps(RESULT))
    assert read_start(str(path)) == RESULT


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (" \n", "is empty"),
        ("converged: yes", "1:1: The start is not JSON"),
        ('{"a": 1,\n "b": }', "2:7: The start is not JSON"),
        ("[1, 2]", "not a JSON object"),
        ('{"a": 1}\n{"a": 2}', "2:1: The start goes on"),
        ('{"a": 1, "a": 2}', "'a' twice"),
        ('{"iteration": 1, "step": "sqp"}', "is a trace"),
        ('{"schema": 2, "variables": {"a": 1}}', "schema 2"),
        ('{"schema": 1, "variables": {}, "message": "It broke."}', "no variables.*It broke"),
        pytest.param("[" * 100_000, "nests too deeply", id="deep"),
    ],
)
def test_a_bad_start_is_explained(tmp_path, text, complaint):
    path = tmp_path / "start.json"
    path.write_text(text)
    with pytest.raises(SpecError, match=complaint):
        read_start(str(path))
