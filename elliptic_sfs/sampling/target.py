"""What the samplers need to know: a Gaussian prior, a likelihood, and what to average."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from elliptic_sfs.base.arrays import Floats


class Prior(Protocol):
    """N(mean, L L') with L square. Batches are (batch, dimension)."""

    @property
    def mean(self) -> Floats: ...

    @property
    def variances(self) -> Floats:
        """The diagonal of L L', exactly: control variates rely on it."""
        ...

    @property
    def cost(self) -> float:
        """Rough microseconds for one product with L."""
        ...

    def colour(self, white: Floats) -> Floats:
        """L w for each row."""
        ...

    def colour_adjoint(self, gradients: Floats) -> Floats:
        """L' g for each row."""
        ...


class Target(Protocol):
    """A density proportional to prior times likelihood."""

    @property
    def prior(self) -> Prior: ...

    @property
    def has_gradient(self) -> bool: ...

    @property
    def may_have_edges(self) -> bool:
        """Whether minus infinity may mark a hard edge, not just a tail too remote to compute."""
        ...

    @property
    def cost(self) -> float:
        """Rough microseconds an evaluation. It sizes blocks, so it must not come from a clock."""
        ...

    def log_likelihood(self, points: Floats, gradient: bool) -> tuple[Floats, Floats | None]:
        """New arrays (batch,) and (batch, dimension). Minus infinity has a zero gradient."""
        ...

    def quadratic_about(self, point: Floats) -> "Target":
        """The target whose Hessian at `point` shapes the laplace frame.

        For least squares that is the target with its data replaced by the predictions at `point`,
        which gives the Gauss-Newton Hessian. Any other target returns itself.
        """
        ...


class Linearisation(NamedTuple):
    """A forward model at a batch of points. A row that failed is NaN in both parts."""

    values: Floats  # (batch, outputs)
    # (batch, outputs) -> (batch, dimension): each row times its own point's Jacobian.
    adjoint: Callable[[Floats], Floats]


@runtime_checkable
class InverseProblem(Target, Protocol):
    """A target whose likelihood compares predictions with data, so that it may have a ridge."""

    @property
    def reading_count(self) -> int: ...

    def linearise(self, points: Floats) -> AbstractContextManager[Linearisation]:
        """Prediction minus reading, in noise sds, and the adjoint of that."""
        ...


@runtime_checkable
class Reparametrised(InverseProblem, Protocol):
    """A target whose points are not yet the unknowns. It is built on a plain inverse problem."""

    def unknowns(self, points: Floats) -> Floats:
        """Close to the points, which serve as their control variate. It takes no solve."""
        ...

    def on(self, plain: InverseProblem) -> "Reparametrised":
        """With another forward model, such as a finer one."""
        ...


@dataclass(frozen=True)
class Quantity:
    """A function phi whose posterior mean is wanted."""

    values: Callable[[Floats], Floats]  # (batch, dimension) -> (batch, outputs)
    # E phi under a Gaussian with these marginal means and variances: a control variate.
    gaussian_mean: Callable[[Floats, Floats], Floats] | None = None
    indicator: bool = False  # values are 0 or 1
    solves: bool = False  # each value costs an evaluation


class Refinements(Protocol):
    """One inverse problem, with the same unknowns, solved on meshes of ever half the spacing."""

    @property
    def most(self) -> int:
        """How many times the given mesh can be refined."""
        ...

    @property
    def obstacle(self) -> str:
        """Why there is no limit, as a clause; empty if there is one."""
        ...

    def build_cost(self, times: int) -> float:
        """Rough microseconds for the first call of `at`."""
        ...

    def at(self, times: int) -> tuple[InverseProblem, Mapping[str, Quantity]]:
        """The target, or its plain one, and its quantities; at 0, on the given mesh."""
        ...
