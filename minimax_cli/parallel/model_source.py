"""What another process needs to build the same model: the spec's text, and unchanged data files."""

import stat
from pathlib import Path

from minimax_cli.quick_dataclass import dataclass
from minimax_cli.spec.document import FileData, Spec
from minimax_cli.spec.errors import SpecError
from minimax_cli.spec.given import SpecInput

_BYTES_READ = 32 << 20  # A file or folder that is larger than this is only sampled for its digest.
_CHUNK = 32 << 10

# The size and time of each data entry's file or folder, or None if it cannot be read a second time.
Stamps = dict[str, tuple[int, int] | None]


def data_files(spec: Spec) -> dict[str, FileData]:
    return {name: entry for name, entry in spec.data.items() if isinstance(entry, FileData)}


def stamps_of(spec: Spec) -> Stamps:
    return {name: _stamp(entry.path) for name, entry in data_files(spec).items()}


def _stamp(path: Path | None) -> tuple[int, int] | None:
    # /dev/stdin and /dev/fd/3 may lead to a plain file, but to another in each process.
    if path is None or path.is_relative_to("/dev/fd") or path == Path("/dev/stdin"):
        return None
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    lasting = stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)
    return (status.st_size, status.st_mtime_ns) if lasting else None


@dataclass(frozen=True)
class ModelSource:
    """The input of a spec, with a digest of each of its data files."""

    given: SpecInput
    digests: dict[Path, str]

    @staticmethod
    def of(given: SpecInput, spec: Spec, stamps: Stamps) -> "ModelSource":
        """`stamps` are those of the data files when the spec was loaded."""
        digests, now = {}, stamps_of(spec)
        for name, entry in data_files(spec).items():
            if entry.path is None or now[name] != stamps[name] or now[name] is None:
                raise _unshareable(name, entry.path, changed=stamps[name] is not None)
            try:
                digests[entry.path] = _digest(entry.path)
            except OSError as error:
                raise SpecError(f"The data file {entry.path} cannot be read: {error.strerror}.") from None
        return ModelSource(given, digests)

    def check_files(self) -> None:
        """Check the files where the model is to be rebuilt. A message continues "The worker ..."."""
        hint = "Every worker needs the same data at the same path, as on a shared file system."
        for path, digest in self.digests.items():
            try:
                same = _digest(path) == digest
            except OSError as error:
                raise SpecError(f"cannot read the data file {path}: {error.strerror}.", hint=hint) from None
            if not same:
                raise SpecError(f"has other contents in the data file {path}.", hint=hint)


def _unshareable(name: str, path: Path | None, changed: bool) -> SpecError:
    if changed:
        return SpecError(
            f"The data file {path} has changed since it was loaded.", hint="Load the spec again."
        )
    return SpecError(
        f"The data '{name}' comes from {'a pipe' if path else 'standard input'}, which workers cannot read.",
        hint=f"Save it where they can, and give --data {name}=FILE.",
    )


def _digest(path: Path) -> str:
    """A hash of the names, sizes and contents. Times are left out, as copies differ in those."""
    import hashlib  # It loads OpenSSL, which a solve in one process does not need.

    files = [path]
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file() and not _is_hidden(file, path))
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


def _is_hidden(file: Path, folder: Path) -> bool:
    return any(part.startswith(("_", ".")) for part in file.relative_to(folder).parts)
