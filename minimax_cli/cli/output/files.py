"""Files that a command writes: checked before the work, and replaced only when complete."""

import errno
import json
import os
import stat
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from minimax_cli.cli.session import Session
from minimax_cli.spec.errors import SpecError
from minimax_cli.system.pipes import is_closed_pipe

_EXPORT = "Pass it to 'minimax export' with --start and --language {}."
_CODE = _EXPORT + " 'minimax approx' prints its code, so save that with '>'."
# What to do instead, by the ending of a name that promises something other than JSON.
_OTHER_KINDS = {
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".npy", ".mat", ".parquet"), _EXPORT.format("csv")),
    **dict.fromkeys((".c", ".h", ".cpp", ".hpp"), _CODE.format("c")),
    ".py": _CODE.format("python"),
    ".tex": _CODE.format("latex"),
    **dict.fromkeys((".png", ".svg", ".pdf"), "For a picture, use --plot."),
}


def is_standard_output(path: str | None) -> bool:
    """True for `-`, and for any other name of what standard output is, such as /dev/stdout."""
    if path is None or path == "-":
        return path == "-"
    try:
        return path != os.devnull and os.path.samestat(os.stat(path), os.fstat(1))
    except OSError:
        return False


def check_outputs(outputs: Mapping[str, str | None], inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse files that cannot be written, that are inputs, or that two options name. Keys are options."""
    read = [path for path in inputs if path is not None and path != "-"]
    owners: dict[str, str] = {}
    for option, path in outputs.items():
        if path is None or is_standard_output(path):
            continue
        try:
            _check_writable(path)
        except OSError as error:
            raise write_error(path, error, option) from None
        if is_stream(path):
            continue
        if any(_same_file(path, other) for other in read):
            raise SpecError(
                f"{option} would overwrite '{path}', which is an input.", hint="Name another file."
            )
        owner = owners.setdefault(os.path.realpath(path), option)
        if owner != option:
            raise SpecError(f"{owner} and {option} both name '{path}'.", hint="Give each its own file.")


def write_output(session: Session, path: str, content: bytes) -> None:
    """Write all of `content`, or raise `SpecError` and leave an existing file as it was."""
    try:
        if is_standard_output(path):
            session.out.write_bytes(content)
        elif is_stream(path):
            with open(path, "ab") as stream:
                stream.write(content)
        else:
            _replace(os.path.realpath(path), content)
    except OSError as error:
        if not (is_closed_pipe(error) and is_stream(path)):
            raise write_error(path, error) from None


def write_json(session: Session, path: str, document: dict[str, Any]) -> None:
    write_output(session, path, (json.dumps(document, indent=2, allow_nan=False) + "\n").encode())
    if advice := _OTHER_KINDS.get(os.path.splitext(path)[1].lower()):
        session.warn([f"'{path}' holds the result as JSON, whatever its name. {advice}"])


def write_error(path: str, error: OSError, option: str | None = None) -> SpecError:
    reason = "Its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
    return SpecError(f"Cannot write '{path}'{f' for {option}' if option else ''}. {reason}.")


def is_stream(path: str) -> bool:
    """A pipe, a device or an open descriptor, which must be written into and not replaced."""
    if not os.path.exists(path):
        return False
    return not os.path.isfile(path) or os.path.abspath(path).startswith(("/dev/fd/", "/dev/std", "/proc/"))


def _same_file(path: str, other: str | Path) -> bool:
    try:
        return os.path.samefile(path, other)
    except OSError:
        return False


def _check_writable(path: str) -> None:
    if os.path.isdir(path) or not os.path.basename(path):
        raise OSError(errno.EISDIR, "It names a folder, not a file")
    with suppress(FileNotFoundError):
        os.stat(path)  # finds a name that is too long, or a loop of links
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "It is read-only")
    if not is_stream(path):
        trial = _neighbour(os.path.realpath(path))
        open(trial, "xb").close()
        os.unlink(trial)


def _neighbour(target: str) -> str:
    """An unused name in the same folder, as a rename is atomic only within one file system."""
    return os.path.join(os.path.dirname(target), f".minimax-{os.urandom(6).hex()}.tmp")


def _replace(target: str, content: bytes) -> None:
    draft = _neighbour(target)
    try:
        with open(draft, "xb") as file:
            _copy_permissions(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # a full disk may show only here
        os.replace(draft, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(draft)
        raise


def _copy_permissions(source: str, draft: str) -> None:
    try:
        old = os.stat(source)
    except FileNotFoundError:
        return
    with suppress(OSError, AttributeError):  # only root may give a file away, and Windows has no owners
        os.chown(draft, old.st_uid, old.st_gid)
    with suppress(OSError):  # some file systems have no modes
        os.chmod(draft, stat.S_IMODE(old.st_mode))
