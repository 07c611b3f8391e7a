"""What the residuals say about the errors that a problem assumes, and the mesh about its inputs."""

import math

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.check import AS_FLAGS, Check, Concern
from elliptic_sfs.model.curves import drawdown_curves, elapsed_times, series_of
from elliptic_sfs.model.forecasts.findings import HEAVY_SD, Findings
from elliptic_sfs.model.hierarchy import Errors
from elliptic_sfs.model.plausibility import describe_reading
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.run.estimate import Estimate

FAR_OFF = 4.0  # scales of the error; a reading so far off has a quarter of its weight
MOST_NAMED = 5
# A correlation between neighbours is clear if it is past both of these.
LEAST_CORRELATION, LEAST_STANDARD_ERRORS = 0.3, 3.0
FEWEST_PAIRS = 10
INPUT_BIAS = 0.5  # posterior sds; a 90% interval then covers 86%


def fit_checks(problem: Problem, findings: Findings) -> list[Check]:
    """Only those that apply to this problem."""
    tables, errors, checks = problem.readings, Errors(problem), []
    misses = {key: tables[key].values - fit.predictive_mean for key, fit in findings.fits.items()}
    if any(table.errors.heavy_tails for table in tables.values()):
        distances = [
            np.abs(findings.fits[key].residuals(table.values)) * HEAVY_SD * table.errors.heavy_tails
            for key, table in tables.items()
        ]
        checks.append(_outliers(problem, np.concatenate(distances)))
    scores = np.zeros((1, 0)) if findings.input_scores is None else findings.input_scores
    for (key, table), (_, noise, moves) in zip(tables.items(), errors.tables, strict=True):
        pairs = _neighbours(problem, key)
        if table.errors.series is None and len(pairs) >= FEWEST_PAIRS:
            # Innovations, since an error that a group shares is already allowed for.
            own = noise.whiten(misses[key][None], scores.mean(axis=0, keepdims=True) @ moves)[0][0]
            checks.append(_correlation(problem, key, pairs, own, misses[key]))
    return checks


def _outliers(problem: Problem, distances: Floats) -> Check:
    far = np.argsort(-distances)[: np.sum(distances > FAR_OFF)]
    finding = f"No reading is over {FAR_OFF:g} noise sds from the fit."
    if len(far):
        named = [f"{describe_reading(problem, at)}, by {distances[at]:.1f}" for at in far]
        more = f"; and {len(far) - MOST_NAMED} more" * (len(far) > MOST_NAMED)
        finding = (
            f"The fit leaves {len(far)} reading{'s' * (len(far) > 1)} over {FAR_OFF:g} noise sds "
            f"off: {'; '.join(named[:MOST_NAMED])}{more}."
        )
    advice = (
        "The heavy tails keep such a reading from bending the field. Check its value and its "
        "place; if both are right, the model misses something there."
    )
    return Check("outliers", distances.max(), not len(far), finding, advice, Concern.MODEL)


def _neighbours(problem: Problem, key: str) -> Ints:
    """(pairs, 2): successive readings of a curve, or of one place in the order of its table."""
    table, series = problem.readings[key], []
    if key == "tests" and (campaign := problem.campaign):
        timed = np.isfinite(campaign.schedule.time)
        series = [curve[timed[curve]] for curve in drawdown_curves(campaign)]
    elif key == "observations":
        series = series_of(table.points, np.zeros(len(table.values)))
    pairs = (np.column_stack([own[:-1], own[1:]]) for own in series)
    return np.vstack([np.empty((0, 2), np.int64), *pairs])


def _correlation(
    problem: Problem, key: str, pairs: Ints, innovations: Floats, misses: Floats
) -> Check:
    # Clipped, so that one wild reading neither makes a correlation nor hides one.
    reach = 4 * np.median(np.abs(innovations[pairs]))
    ends = np.clip(innovations[pairs], -reach, reach)
    correlation = float(np.mean(ends.prod(axis=1)) / (np.mean(ends**2) or 1))
    limit = max(LEAST_CORRELATION, LEAST_STANDARD_ERRORS / math.sqrt(len(pairs)))
    name, along, time, unit = "head correlation", "in each well", 30.0, "days"
    if key == "tests" and problem.campaign:
        name, along, unit = "drawdown correlation", "along each curve", "ln(time)"
        gap = np.diff(np.log(elapsed_times(problem.campaign)[pairs])).mean()
        time = float(np.clip(gap / -np.log(np.clip(correlation, 0.1, 0.99)), 0.1, 5))
    finding = (
        f"Successive residuals {along} have a correlation of {correlation:.2f} "
        f"(limit {limit:.2f}), and the problem takes their errors as independent."
    )
    advice = (
        f"The error bars are then too small. In [{key}], add correlated = {{ sd = {{ median = "
        f"{np.sqrt(np.mean(misses[pairs] ** 2)):.2g}, factor = 2 }}, time = {{ median = "
        f"{time:.2g}, factor = 3 }} }}, where time is in {unit}."
    )
    return Check(name, correlation, not correlation > limit, finding, advice, Concern.MODEL)


def input_mesh_bias(problem: Problem, whole: Estimate) -> list[Check]:
    """One input can be far off while the norm over u and all of them is small. None, or one."""
    if not problem.inputs or whole.mesh_shift is None or whole.refinements:
        return []
    first = problem.flow.unknowns
    shares = np.abs(whole.mesh_shift[first:]) / np.maximum(whole.sd[first:], 1e-300)
    worst = int(shares.argmax())
    finding = (
        f"An exact pressure would move no unknown input by more than about {shares[worst]:.2g} of "
        f"its posterior sd; that is {problem.inputs.names[worst]}."
    )
    advice = "Its interval does not include that. Remove it with {mesh:limit}."
    passed = shares[worst] <= INPUT_BIAS
    check = Check("mesh bias of inputs", shares[worst], passed, finding, advice, Concern.MODEL)
    return [check.spelt(AS_FLAGS)]
