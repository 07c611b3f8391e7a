"""Writing a file so that a reader, or a crash, finds the old one or the new one, never a part."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from elliptic_sfs.base.errors import RunError


@contextmanager
def replace_atomically(path: Path | str) -> Iterator[Path]:
    """Yield a temporary path, and move it onto `path` once the block has written it.

    The temporary name keeps the suffix, for writers that choose a format by it. Missing folders
    are made. If anything fails, `path` is left as it was, and an OSError becomes a RunError.
    """
    path = Path(path)
    temporary = path.with_name(f".{path.stem}.{os.urandom(4).hex()}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        _flush(temporary)
        os.replace(temporary, path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {_cause(error)}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    # Some file systems cannot flush a folder; the file is in place all the same.
    with suppress(OSError):
        _flush(path.parent)


def write_atomically(path: Path | str, content: bytes | str) -> None:
    """Replace `path` by `content`; text is written as UTF-8."""
    with replace_atomically(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _cause(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "the disk is full, or your quota is used up. Free some space and try again."
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        return "the folder is not writable."
    if error.errno in (errno.ENOTDIR, errno.EEXIST):
        return "part of that path is a file, not a folder."
    return f"{os.strerror(error.errno) if error.errno else error}."
