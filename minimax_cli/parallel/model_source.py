"""What another process needs to build the same model: the spec's text, and unchanged data files."""

from pathlib import Path

import numpy as np

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.document import FileData, RandomData, Spec
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import SpecInput
from minimax_cli.spec.tables.data_file import FileState

_BYTES_READ = 32 << 20  # A file or folder that is larger than this is only sampled for its digest.
_CHUNK = 32 << 10
_DRAWS = 100_000  # enough to reach the tails of the normal distribution, which have their own algorithm

# The state of each file of a data entry, or None if it cannot be read a second time.
Stamp = tuple[tuple[str, FileState], ...] | None
Stamps = dict[str, Stamp]


def data_files(spec: Spec) -> dict[str, FileData]:
    """Data that is held in memory is not among them: it travels with the spec's input."""
    return {name: each for name, each in spec.data.items() if isinstance(each, FileData) and not each.held}


def stamps_of(spec: Spec) -> Stamps:
    return {name: _stamp(entry.path) for name, entry in data_files(spec).items()}


def _stamp(path: Path | None) -> Stamp:
    # /dev/stdin and /dev/fd/3 may lead to a plain file, but to another in each process.
    if path is None or path.is_relative_to("/dev/fd") or path == Path("/dev/stdin"):
        return None
    try:
        if not path.is_file() and not path.is_dir():
            return None
        return tuple((str(file), FileState.of(file.stat())) for file in _files_of(path))
    except (OSError, ValueError):
        return None


def _is_unchanged(path: Path, stamp: Stamp) -> bool:
    then, now = dict(stamp or ()), dict(_stamp(path) or ())
    return then.keys() == now.keys() and not any(then[file].is_rewritten(now[file]) for file in then)


@dataclass(frozen=True)
class ModelSource:
    """The input of a spec, with a digest of each of its data files."""

    given: SpecInput
    digests: dict[Path, str]
    stamps: dict[Path, Stamp]
    draws: tuple[str, str] | None = None  # for random data: NumPy's version, and a digest of what it draws

    @staticmethod
    def of(given: SpecInput, spec: Spec, stamps: Stamps) -> "ModelSource":
        """`stamps` are those of the data files when the spec was loaded."""
        is_random = any(isinstance(entry, RandomData) for entry in spec.data.values())
        source = ModelSource(given, {}, {}, _draws() if is_random else None)
        for name, entry in data_files(spec).items():
            if entry.path is None or stamps[name] is None:
                raise _unshareable(name, entry.path)
            source.stamps[entry.path] = stamps[name]
            try:
                source.digests[entry.path] = _digest(entry.path)
            except OSError as error:
                source.check_unchanged()
                raise SpecError(f"The data file {entry.path} cannot be read: {error.strerror}.") from None
        source.check_unchanged()
        return source

    def check_unchanged(self) -> None:
        """Check the files on the machine that loaded the spec. Unlike a digest, this samples nothing."""
        for path, stamp in self.stamps.items():
            if not _is_unchanged(path, stamp):
                message = f"The data file {path} has changed since it was loaded."
                raise SpecError(message, hint="Load the spec again.")

    def check_files(self) -> None:
        """Check the data where the model is to be rebuilt. A message continues "The worker ..."."""
        if self.draws and (here := _draws())[1] != self.draws[1]:
            raise SpecError(
                f"draws other random data: it has NumPy {here[0]}, and this is {self.draws[0]}.",
                hint="Install the same NumPy on every machine, or keep the data in a .npy file.",
            )
        hint = "Every worker needs the same data at the same path, as on a shared file system."
        for path, digest in self.digests.items():
            try:
                same = _digest(path) == digest
            except OSError as error:
                raise SpecError(f"cannot read the data file {path}: {error.strerror}.", hint=hint) from None
            if not same:
                raise SpecError(f"has other contents in the data file {path}.", hint=hint)


def _unshareable(name: str, path: Path | None) -> SpecError:
    return SpecError(
        f"The data '{name}' comes from {'a pipe' if path else 'standard input'}, which workers cannot read.",
        hint=f"Save it where they can, and give --data {name}=FILE.",
    )


def _draws() -> tuple[str, str]:
    """NumPy may change its generators in any release. Singles hide the last digit of a C library's log."""
    import hashlib

    generator = np.random.default_rng(0)
    drawn = np.append(generator.standard_normal(_DRAWS), generator.random(_DRAWS))
    return np.__version__, hashlib.sha256(drawn.astype("<f4").tobytes()).hexdigest()


def _digest(path: Path) -> str:
    """A hash of the names, sizes and contents. Times are left out, as copies differ in those."""
    import hashlib  # It loads OpenSSL, which a solve in one process does not need.

    files = _files_of(path)
    digest = hashlib.sha256()
    chunks = max(_BYTES_READ // _CHUNK // max(len(files), 1), 2)
    for file in files:
        size = file.stat().st_size
        digest.update(f"{file.relative_to(path).as_posix()!a} {size}".encode())
        with file.open("rb") as stream:
            if size <= chunks * _CHUNK:
                digest.update(stream.read())
                continue
            for chunk in range(chunks):
                stream.seek((size - _CHUNK) * chunk // (chunks - 1))
                digest.update(stream.read(_CHUNK))
    return digest.hexdigest()


def _files_of(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.rglob("*") if file.is_file() and not _is_hidden(file, path))


def _is_hidden(file: Path, folder: Path) -> bool:
    return any(part.startswith(("_", ".")) for part in file.relative_to(folder).parts)
