"""Claims an output folder for one job."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.results.folder import require_no_result
from elliptic_sfs.run.checkpoint import NAME

LOCK = ".lock"


@contextlib.contextmanager
def claim(folder: Path, resume: bool) -> Iterator[None]:
    """Refuse a folder that is in use, or whose contents this run would overwrite."""
    if folder.is_file():
        raise InputError(f"{folder}: is a file, and a result needs a folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}.") from None
    try:
        _lock(descriptor, folder)
        if not (folder / NAME).exists():
            require_no_result(folder)
        elif not resume:
            held = "a result" if (folder / "summary.json").exists() else "an unfinished run"
            raise InputError(
                f"{folder}: already holds {held}. Add --resume to go on with it, "
                "or choose another folder."
            )
        for leftover in folder.glob(f".*.{'[0-9a-f]' * 8}.partial.*"):  # of a killed job
            leftover.unlink()
        yield
    finally:
        os.close(descriptor)


def _lock(descriptor: int, folder: Path) -> None:
    """A POSIX lock: it dies with its process, and forked workers do not inherit it."""
    try:
        import fcntl

        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        return
    except OSError as error:
        # Any other error means a file system without locks, which is no reason to refuse a run.
        if error.errno in (errno.EACCES, errno.EAGAIN):
            raise InputError(
                f"{folder}: another job is running in this folder. Wait for it, or choose another."
            ) from None
