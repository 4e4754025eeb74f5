"""How each system says that the reader of a pipe has left."""

import errno
import sys


def is_closed_pipe(error: BaseException | None) -> bool:
    """For the error of a write. Windows gives EINVAL, as it does, with the name, for a bad file name."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None
    return isinstance(error, BrokenPipeError)
