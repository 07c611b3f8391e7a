"""Settings for property-based tests."""

from hypothesis import HealthCheck, settings


def quick(examples):
    """The same examples on every run, with no time limit, and nothing stored."""
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
