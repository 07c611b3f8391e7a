"""From a run's sums to its estimate and its diagnostics."""

import numpy as np

from elliptic_sfs.run import checks
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimate import Average, Estimate
from elliptic_sfs.run.methods.choice import ignored_options, settling_note
from elliptic_sfs.run.methods.registry import METHODS
from elliptic_sfs.run.refinement.checks import finest_mesh, given_mesh
from elliptic_sfs.run.state import State
from elliptic_sfs.sampling.cells import BASE
from elliptic_sfs.sampling.tally import ROUNDING


def conclude(run: Run, state: State) -> Estimate:
    estimand, settings, pilot, method = run.estimand, run.settings, state.pilot, state.method
    dimension = estimand.dimension
    observables = estimand.observables(pilot.frame)
    totals = method.combine(state.tallies, observables)
    review = method.review(state.tallies, observables)
    value, se = totals.value + observables.offset, np.sqrt(totals.variance)

    shift, square = totals.value[:dimension], totals.value[dimension : 2 * dimension]
    shift_variance, square_variance = np.split(totals.variance[: 2 * dimension], 2)
    variance = square - shift**2 + shift_variance
    variance_se = np.sqrt(
        np.maximum(square_variance - 4 * shift * (totals.covariance - shift * shift_variance), 0)
    )
    sd = np.sqrt(np.maximum(variance, 0))
    # The delta method, kept finite where the variance is lost in its own noise.
    sd_se = variance_se / np.maximum(2 * sd, np.sqrt(variance_se) + 1e-300)

    mean_se, sd_se = np.hypot(se[:dimension], ROUNDING * sd), np.hypot(sd_se, ROUNDING * sd)

    quantities = {}
    for name, columns in observables.columns.items():
        quantities[name] = Average(value[columns], se[columns])
        if estimand.quantities[name].indicator:
            # An event that no replicate saw is not known to be impossible.
            floored = np.hypot(se[columns], review.resolution)
            quantities[name] = Average(np.clip(value[columns], 0, 1), floored)

    failures = int(sum(tally.sums["failures"] for tally in state.tallies.values()))
    mean, l2_se = value[:dimension], float(np.linalg.norm(mean_se))
    # The pilot's chains know only the mesh that they ran on.
    sampled = mean - (review.finer_meshes.value[:dimension] if review.finer_meshes else 0)
    agreement = checks.agreement(sampled, mean_se, pilot.mean, pilot.mean_se, pilot.chains)
    found = [*pilot.checks, *ignored_options(settings.method, list(state.settings)), *review.checks]
    if run.settled_tol and not (settings.tol or settings.replicates):
        found.append(settling_note(run))
    bias = None
    if review.truncation is not None:
        bias = review.truncation.bias
        if bias is not None and not agreement.passed:
            # In a very poor frame the cells' means do not halve, but the pilot's chains still tell.
            excess = np.sum((sampled - pilot.mean) ** 2 - mean_se**2 - pilot.mean_se**2)
            bias = max(bias, float(max(excess, 0)) ** 0.5)
        found.append(checks.truncation(bias, l2_se, review.truncation.resolution))
    mesh_shift = None
    if state.limit is not None:
        mesh_shift = state.limit.error.shift
        assert mesh_shift is not None
        left = float(np.linalg.norm(mesh_shift))
        # The meshes were chosen for the tolerance, and the least run may be far more exact.
        included = left > checks.BIAS_SHARE * l2_se and np.hypot(left, l2_se) <= run.tol
        if included:
            mean_se, l2_se = np.hypot(mean_se, mesh_shift), float(np.hypot(left, l2_se))
        found.append(finest_mesh(state.limit.error, left, l2_se, included))
    elif estimand.refinements is not None:
        mesh_shift = pilot.mesh_error.shift if pilot.mesh_error else None
        found.append(given_mesh(pilot.mesh_error, sd, not estimand.refinements.obstacle))
    found += [checks.dominance(totals, state.replicates), agreement, checks.spread(sd, sd_se)]
    if failures and estimand.target.may_have_edges and not pilot.has_edges:
        found.append(checks.late_edge(failures))
    if not settings.replicates:
        found.append(checks.precision(l2_se, run.tol, state.evaluations))
    spent = state.evaluations + state.setup_evaluations
    if settings.max_evaluations and spent > 2 * settings.max_evaluations:
        found.append(checks.budget(spent, settings.max_evaluations))

    kernel, ridge = pilot.kernel, pilot.frame.ridge
    chosen = {
        "kernel": kernel.name,
        "step": kernel.step,
        "leaps": kernel.leaps,
        "drift": pilot.form,
        "ridge_rank": ridge.rank if ridge else 0,
    }
    spelling = run.spelling.with_phrase("compare", METHODS[settings.method].second_opinion)
    goal = {} if settings.replicates else {"tol": run.tol}
    return Estimate(
        method=settings.method,
        seed=settings.seed,
        mean=mean,
        mean_se=mean_se,
        sd=sd,
        sd_se=sd_se,
        quantities=quantities,
        replicates=state.replicates,
        evaluations=state.evaluations,
        setup_evaluations=state.setup_evaluations,
        failed_evaluations=failures,
        sampling_seconds=state.sampling_seconds,
        seconds=state.seconds,
        checks=[check.spelt(spelling) for check in found],
        settings=settings.model_dump() | goal | {"chosen": chosen | method.chosen()},
        truncation_bias=bias,
        cells=review.cells,
        mesh_shift=mesh_shift,
        refinements=review.refinements,
        chains=state.tallies[BASE].draws if BASE in state.tallies else None,
    )
