"""Folders for compiled code that work with a read-only install, no home, and many processes."""

import contextlib
import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path


def user_folders() -> Iterator[Path]:
    """Where this user may keep compiled code, best first."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "elliptic-sfs"
    with contextlib.suppress(OSError, AttributeError):  # Windows has no getuid
        private = Path(tempfile.gettempdir()) / f"elliptic-sfs-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        # Code is loaded from here, so a folder that someone else could fill will not do.
        mine = status.st_uid == os.getuid() and not status.st_mode & 0o022
        if mine and stat.S_ISDIR(status.st_mode):
            yield private


def is_writable(folder: Path) -> bool:
    """Creates the folder if it can."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Let one process compile while the rest wait. Yields False if the file system cannot lock."""
    with contextlib.ExitStack() as stack:
        try:
            import fcntl

            handle = stack.enter_context((folder / "lock").open("a"))
            fcntl.flock(handle, fcntl.LOCK_EX)
            held = True
        except (ImportError, OSError):
            held = False
        yield held
