"""What a run says about its mesh."""

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check, Concern
from elliptic_sfs.run.checks import BIAS_SHARE
from elliptic_sfs.run.refinement.bias import MeshError

SD_SHARE = 0.25  # of the posterior sd, in norm, that the given mesh's bias may reach
NAME = "mesh bias"


def given_mesh(error: MeshError | None, sd: Floats, has_limit: bool) -> Check:
    """An `error` of None belongs to a run that an earlier release began."""
    if error is None or error.shift is None:
        cause = error.obstacle if error else "the run began in an earlier release"
        finding = f"The bias of the mesh was not estimated: {cause}."
        advice = "The answer depends on the mesh there. Leave that point out."
        return Check(NAME, None, has_limit, finding, "" if has_limit else advice, Concern.MODEL)
    bias = float(np.linalg.norm(error.shift))
    share = bias / max(float(np.linalg.norm(sd)), 1e-300)
    finding = (
        f"An exact pressure would move the mean by about {bias:.2g}, which is {share:.0%} of the "
        f"posterior sd; {_basis(error)}."
    )
    advice = "The error bar does not include it. Remove it with {mesh:limit}, or use a finer mesh."
    return Check(NAME, bias, share <= SD_SHARE, finding, advice, Concern.MODEL)


def finest_mesh(error: MeshError, bias: float, l2_se: float, included: bool) -> Check:
    place = "which is included in the" if included else "beside a"
    finding = (
        f"The finest mesh leaves a bias of about {bias:.2g}, {place} standard error of "
        f"{l2_se:.2g}; {_basis(error)}."
    )
    advice = (
        "The error bar does not include it. A new run goes as far as its {tol} needs and the "
        "solver allows; beyond that, make the mesh finer at wells, corners and the ends of fixed "
        "pressures."
    )
    return Check(NAME, bias, included or bias <= BIAS_SHARE * l2_se, finding, advice, Concern.MODEL)


def _basis(error: MeshError) -> str:
    if error.rate is None:
        return "that rests on one halving of the spacing"
    return f"the last of {error.finest} halvings of the spacing left {error.rate:.0%} of the error"
