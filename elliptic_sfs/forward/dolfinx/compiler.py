"""Compiles UFL forms, safely when many processes start at once or one was killed half way."""

import os
import tempfile
from pathlib import Path
from typing import Any

import cffi
from dolfinx import fem

from elliptic_sfs.base import caches
from elliptic_sfs.base.errors import InputError


def compile_form(form: Any) -> Any:
    folder = next(filter(caches.is_writable, (f / "forms" for f in caches.user_folders())), None)
    if folder is not None:
        with caches.locked(folder) as held:
            if held:
                # FFCx takes a source with no marker to be another process's, and waits for it.
                for source in folder.glob("*.c"):
                    if not source.with_suffix(".c.cached").exists():
                        source.unlink()
                return _compile(form, folder)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as private:
        return _compile(form, Path(private))


def _compile(form: Any, folder: Path) -> Any:
    # FFCx looks for settings in the home folder, and fails if that is there but cannot be read.
    if not os.access(os.path.expanduser("~/."), os.X_OK):
        os.environ.setdefault("XDG_CONFIG_HOME", str(folder))
    try:
        return fem.form(form, jit_options={"cache_dir": folder})
    except cffi.VerificationError as error:
        raise InputError(
            f"DOLFINx could not compile a form in {folder}; it needs a C compiler, such as gcc, "
            f"and Python's headers ({error})"
        ) from error
