"""An estimate in a few lines of plain text."""

from elliptic_sfs.run.estimate import Estimate

_METHODS = {
    "unbiased": "unbiased Schrödinger-Föllmer sampler",
    "single": "single-level Schrödinger-Föllmer sampler",
    "importance": "unbiased Schrödinger-Föllmer sampler with independent draws",
    "pcn": "pCN chains",
    "coupled": "coupled pCN chains",
}


def method_title(method: str) -> str:
    return _METHODS.get(method, method)


def key_figures(estimate: Estimate) -> list[tuple[str, str]]:
    """The error bar and the costs, as label and text, for the terminal and the report alike."""
    size = len(estimate.mean)
    rows = [
        ("method", f"{estimate.method}, seed {estimate.seed}"),
        (
            "standard error",
            f"{estimate.l2_se:.3g} (Euclidean norm over {size:,} unknown{'s' * (size != 1)}; "
            f"largest {estimate.mean_se.max():.2g})",
        ),
    ]
    if estimate.truncation_bias is not None:
        rows.append(("truncation bias", f"about {estimate.truncation_bias:.2g} (in the same norm)"))
    failed = f", {estimate.failed_evaluations:,} failed" if estimate.failed_evaluations else ""
    return [
        *rows,
        ("posterior sd", f"{estimate.sd.min():.3g} to {estimate.sd.max():.3g}"),
        (
            "evaluations",
            f"{estimate.evaluations:,} in {estimate.replicates:,} replicates, "
            f"{estimate.setup_evaluations:,} in set-up{failed}",
        ),
        ("time", f"{estimate.seconds:.1f} s ({estimate.sampling_seconds:.1f} s sampling)"),
    ]


def format_summary(estimate: Estimate) -> str:
    """The key figures, then one line for each check. Advice is in `estimate.warnings`."""
    lines = [f"{label:<17}{text}" for label, text in key_figures(estimate)]
    for check in estimate.checks:
        lines.append(f"  {'ok' if check.passed else 'WARNING':<9}{check.finding}")
    return "\n".join(lines)
