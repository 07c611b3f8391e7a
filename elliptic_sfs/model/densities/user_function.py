"""A user's function of one point, or of a batch of points, as a function of a batch."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError


def show(point: Floats) -> str:
    return np.array2string(point, precision=6, threshold=8, separator=", ", max_line_width=999)


class UserFunction:
    """`shape` is that of the value at one point; if it is None, the function decides.

    The function is given batches only if it proves, near `start`, to treat their rows apart.
    """

    def __init__(
        self, function: Callable[..., Any], name: str, start: Floats, shape: tuple[int, ...] | None
    ) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function, not {type(function).__name__}")
        self._function, self._name = function, name
        self.evaluations = 0  # in this process
        # Never as many rows as columns, so that a sum over the wrong axis has the wrong shape.
        rows = 5 if len(start) in (2, 3) else 3
        nudges = np.random.default_rng(0).standard_normal((rows, len(start)))
        nudges[0] = 0
        probes = start + 1e-4 * np.where(start == 0, 1, np.abs(start)) * nudges
        self.batched = False
        try:
            self._learn_shape(self._call(start), shape)
            singly = self(probes)
        except InputError as error:
            self._require_batches(probes, shape, error)
            return
        self.batched = True
        try:
            self.batched = _same(self(probes), singly) and _same(self(probes[:1]), singly[:1])
        except InputError:
            self.batched = False

    def _learn_shape(self, value: np.ndarray, shape: tuple[int, ...] | None) -> None:
        self.shape = value.shape if shape is None else shape
        self._gives_scalars = value.shape == self.shape == ()
        self.is_boolean = value.dtype == bool

    def _require_batches(
        self, probes: Floats, shape: tuple[int, ...] | None, for_one_point: InputError
    ) -> None:
        self.batched = True
        try:
            self._learn_shape(np.atleast_1d(self._call(probes))[0], shape)
            together = self(probes)
            singly = np.concatenate([self(probe[None]) for probe in probes])
        except InputError as error:
            same_cause = repr(error.__cause__) == repr(for_one_point.__cause__) != "None"
            also = "" if same_cause else f". Nor does it take batches: {error}"
            raise InputError(f"{for_one_point}{also}") from for_one_point.__cause__
        if not _same(together, singly):
            raise InputError(
                f"{self._name} gives a point a value that depends on the rest of its batch; "
                "does it sum over the wrong axis? A batch is (points, coordinates)"
            )

    def __call__(self, points: Floats) -> Floats:
        """A new array, (batch, outputs)."""
        self.evaluations += len(points)
        if self.batched:
            return self._values(points).reshape(len(points), -1)
        if self._gives_scalars:
            # Checking each value costs more than most densities do, so first try without.
            with suppress(Exception):
                quick = np.array([self._function(point) for point in points.copy()])
                if quick.dtype.kind in "biuf" and quick.ndim == 1:
                    return quick.astype(np.float64)[:, None]
        values = np.empty((len(points), int(np.prod(self.shape))))
        for row, point in enumerate(points):
            values[row] = self._values(point).ravel()
        return values

    def _values(self, argument: Floats) -> Floats:
        wanted = (*argument.shape[:-1], *self.shape)
        try:
            value = self._call(argument)
        except InputError as error:
            if not isinstance(error.__cause__, ArithmeticError):
                raise
            # The math module raises where NumPy gives NaN. Where that is decides if it matters.
            if argument.ndim == 1 or len(argument) == 1:
                return np.full(wanted, np.nan)
            return np.concatenate([self._values(point[None]) for point in argument])
        # SciPy's densities, for one, drop the axes of length 1.
        if value.shape != wanted and value.squeeze().shape != tuple(n for n in wanted if n != 1):
            raise InputError(
                f"{self._name} returned the shape {value.shape} for an argument of shape "
                f"{argument.shape}; it should be {wanted}"
            )
        return value.astype(np.float64).reshape(wanted)

    def _call(self, argument: Floats) -> np.ndarray:
        try:
            # A copy, since the function may write to its argument.
            returned = self._function(argument.copy())
        except Exception as error:
            where = f"at {show(argument)}" if argument.ndim == 1 else f"on a batch {argument.shape}"
            raise InputError(
                f"{self._name} raised {type(error).__name__} ({error}) {where}"
            ) from error
        try:
            if (value := np.asarray(returned)).dtype.kind in "biuf":
                return value
        except ValueError:  # a ragged list
            pass
        raise InputError(f"{self._name} must return real numbers, not {returned!r:.60}")


def _same(first: Floats, second: Floats) -> bool:
    """To well within the nudge between probes, though sums may round in another order."""
    size = np.abs(first[np.isfinite(first)]).max(initial=0)
    return np.allclose(first, second, rtol=0, atol=1e-6 * size, equal_nan=True)
