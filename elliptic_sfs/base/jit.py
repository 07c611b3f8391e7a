"""Compiles the hot loops once, and keeps the machine code between runs."""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from elliptic_sfs.base import caches

# The solver's kernels allocate nothing, so they need no reference counts, which would cost more
# than a sparse row does.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_LOOP_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_LATEST_TRIED = (0, 68)  # release of Numba whose private cache methods are known
_PACKAGE = Path(__file__).parent.parent
_SOLVER_SOURCES = (
    "base/jit.py",
    "forward/batches.py",
    "forward/native/*.py",
    "forward/transient/*.py",
)
_announcers: list[Callable[[], None]] = []
_announced, _compiling = threading.Event(), threading.Lock()


def routine(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return numba.njit(**options)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A function that only loops call, from the same file."""
    return numba.njit(inline="always", **_LOOP_OPTIONS)(function)


class Compiled:
    """A function that Python calls, always with the same types: only the first call checks them."""

    def __init__(self, function: Callable[..., Any], suffix: str = "") -> None:
        self._function, self._name = function, function.__name__ + suffix
        self._entry: Callable[..., Any] | None = None

    def variant(self, name: str) -> "Compiled":
        """The same function, for other types."""
        return Compiled(self._function, f"-{name}")

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            with _compiling:
                self._entry = self._entry or self._load(tuple(map(_type_of, arguments)))
        return self._entry(*arguments)

    def _marker(self, folder: Path) -> Path:
        return folder / f"{self._name}.compiled"

    def _compiled_folder(self) -> Path | None:
        return next((path for path in _folders() if os.path.exists(self._marker(path))), None)

    def _load(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        if _announcers and not _announced.is_set() and self._compiled_folder() is None:
            _announced.set()
            _announcers.pop()()
        folder = next(filter(caches.is_writable, _folders()), None)
        if folder is not None:
            try:
                return self._load_cached(signature, folder)
            except Exception:  # a full disk or a damaged cache; any other error recurs below
                shutil.rmtree(folder, ignore_errors=True)
        return self._compile(signature, cache=False)

    def _load_cached(self, signature: tuple[Any, ...], folder: Path) -> Callable[..., Any]:
        with contextlib.ExitStack() as stack:
            if not self._marker(folder).exists():
                stack.enter_context(caches.locked(folder))
                # Numba reads no cache that it cannot write, such as one built into a container.
                if (built := self._compiled_folder()) not in (None, folder):
                    _copy_cache(built, folder)
            config: Any = numba.config
            stack.callback(setattr, config, "CACHE_DIR", config.CACHE_DIR)
            config.CACHE_DIR = str(folder)
            entry = self._compile(signature, cache=True)
            self._marker(folder).touch()
            return entry

    def _compile(self, signature: tuple[Any, ...], cache: bool) -> Callable[..., Any]:
        self._dispatcher = _dispatcher(self._function, cache, _OPTIONS)
        return self._dispatcher.compile(signature)


class Loop(Compiled):
    """An ordinary Numba function, cached in the same way, whose every call checks its types."""

    def _compile(self, signature: tuple[Any, ...], cache: bool) -> Callable[..., Any]:
        dispatcher = _dispatcher(self._function, cache, _LOOP_OPTIONS)
        dispatcher.compile(signature)
        return dispatcher


def _dispatcher(function: Callable[..., Any], cache: bool, options: dict[str, Any]) -> Any:
    """Before it reads its cache, Numba loads all that it can compile, which takes 0.3 s.

    Stored code needs only the runtime, so the rest is left until something must be compiled.
    """
    dispatcher: Any = numba.njit(cache=cache, nogil=True, **options)(function)
    if cache and numba.version_info.short <= _LATEST_TRIED:
        stored = dispatcher._cache

        def load(signature: Any, context: Any) -> Any:
            rtsys.initialize(context)
            with stored._guard_against_spurious_io_errors():
                return stored._load_overload(signature, context)

        stored.load_overload = load
    return dispatcher


@contextlib.contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` before the first compilation, if there is one, and once in a process."""
    _announcers.append(announce)
    try:
        yield
    finally:
        _announcers.clear()


def _type_of(argument: Any) -> Any:
    """A read-only array gets the same code as any other."""
    kind = numba.typeof(argument)
    return kind.copy(readonly=False) if isinstance(kind, numba.types.Array) else kind


def _copy_cache(source: Path, target: Path) -> None:
    """Contents only: copytree would make the copy read-only too."""
    for path in source.glob("*/*.nb[ci]"):
        copy = target / path.relative_to(source)
        if not copy.exists():
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(path, copy)


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / _build_name()
    else:
        yield _PACKAGE / "__pycache__" / _build_name()
    yield from (root / _build_name() for root in caches.user_folders())


def has_avx512() -> bool:
    """Whether the code is compiled for a processor with 32 registers of 512 bits."""
    return "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]


@functools.cache
def _build_name() -> str:
    """Names all that the machine code depends on; Numba itself watches one source file only."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((_PACKAGE, sys.version, numba.__version__, processor)).encode())
    for path in sorted(path for pattern in _SOLVER_SOURCES for path in _PACKAGE.glob(pattern)):
        digest.update(path.read_bytes())
    return f"kernels-{digest.hexdigest()[:16]}"
