"""Can the prior explain the data?

At the MAP point, the squared residuals (in noise sds) plus the squared distance from the prior mean
(in prior sds) are chi-squared with one degree of freedom a reading, exactly so for a linear model.
"""

import math

from scipy.special import chdtri

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check, Concern
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.sampling.residuals import residuals_at
from elliptic_sfs.sampling.target import InverseProblem

FALSE_ALARMS = 1e-3  # of each of the two tests, for data that the model did produce
WIDEST_SD = 7.5  # four of these span the 13 powers of ten from unfractured rock to gravel
_KINDS = {
    "observations": "the pressure",
    "inflow": "the inflow",
    "tests": "the drawdown",
    "direct": "u",
}


def check_plausibility(problem: Problem, posterior: InverseProblem, white_mode: Floats) -> Check:
    """`white_mode` is the MAP point in the prior's white coordinates: `mode.frame.center`."""
    if (sd := float(problem.prior.variances.max()) ** 0.5) > WIDEST_SD:
        return _too_wide(sd)
    point = posterior.prior.mean + posterior.prior.colour(white_mode[None])
    residuals = residuals_at(posterior, point)[0]
    count, misfit, strain = len(residuals), residuals @ residuals, white_mode @ white_mode
    limit = chdtri(count, FALSE_ALARMS)
    worst = int(abs(residuals).argmax())
    outlier = residuals[worst] ** 2 > chdtri(1, FALSE_ALARMS / count)
    passed = bool(misfit + strain <= limit and not outlier)

    verdict = "can explain the data" if passed else "cannot explain the data"
    finding = (
        f"The prior {verdict}: the best fit has chi-squared {misfit + strain:.4g} for {count} "
        f"readings (limit {limit:.4g}), of which {misfit:.4g} is misfit. The worst reading, "
        f"{describe_reading(problem, worst)}, is {abs(residuals[worst]):.3g} noise sds off."
    )
    if outlier and misfit + strain - residuals[worst] ** 2 <= limit:
        advice = "Check that reading and its coordinates."
    elif strain > misfit:
        advice = (
            "Check the units and the prior's mean, or widen its variance or shorten its length."
        )
    else:
        advice = (
            "Check the readings, units, sources and boundaries, or raise noise_sd to cover the "
            "model's own error."
        )
    return Check(
        "data fit", float((misfit + strain) / count), passed, finding, advice, Concern.MODEL
    )


def _too_wide(sd: float) -> Check:
    """No fit means anything then, so no reading is blamed."""
    finding = (
        f"The prior is far too wide: with a variance of {sd**2:.3g}, its 95% range for exp(u) "
        f"spans {4 * sd / math.log(10):,.0f} powers of ten. All rocks and soils span about 13."
    )
    advice = "prior.variance is that of u, a natural logarithm, and is usually from 0.2 to 5."
    return Check("prior width", sd, False, finding, advice, Concern.SAMPLER)


def describe_reading(problem: Problem, index: int) -> str:
    """One of all the problem's readings, in words."""
    for key, readings in problem.readings.items():  # noqa: B007
        if index < len(readings.values):
            break
        index -= len(readings.values)
    name = f" in {readings.names[index]!r}" if readings.names and readings.names[index] else ""
    x, y = readings.points[index]
    return f"{_KINDS[key]}{name} at ({x:.8g}, {y:.8g})"
