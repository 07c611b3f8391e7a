import numpy as np
import pytest

from elliptic_sfs import InputError
from elliptic_sfs.paper import Design, Sampler

TRUTH = np.array([1.0, 1.5])  # E x and E x^2 under N(1, 0.5)
CORNERS = [(2, 4), (2, 2), (3, 2), (3, 1), (4, 1)]


def narrow(**options):
    return Sampler(
        lambda x: -np.sum((x - 1) ** 2, axis=-1),
        center=0.5,
        gradient=lambda x: 2 - 2 * x,
        phi=lambda x: np.concatenate([x, x**2], axis=-1),
        **options,
    )


def gap(outcome, truth=TRUTH):
    return np.max(np.abs(outcome.value - truth) / outcome.se)


def test_algorithm_2_removes_the_bias_of_its_base_cell():
    assert gap(narrow().unbiased(Design((1, None), (0, None), 4), 4000, "antithetic")) < 4.5
    assert gap(narrow().single_level(1, 4, 4000)) > 4.5


@pytest.mark.parametrize("halves", ["fresh", "nested", "antithetic"])
def test_truncated_algorithm_2_has_the_mean_of_its_last_cells(halves):
    # P stops at Lmax - L, so the cells form a staircase, whose sum is that of its corners.
    found = narrow().unbiased(Design((0, 4), (0, 2), 1), 100_000, halves)
    parts = [narrow(seed=k).single_level(level, n, 40_000) for k, (level, n) in enumerate(CORNERS)]
    expected = sum(sign * part.value for sign, part in zip((1, -1, 1, -1, 1), parts, strict=True))
    se = np.sqrt(found.se**2 + sum(part.se**2 for part in parts))
    assert gap(found._replace(se=se), expected) < 4.5


@pytest.mark.parametrize("drift", ["gradient", "z"])
def test_multilevel_telescopes_to_its_finest_level(drift):
    found = narrow(drift=drift).multilevel(0, 8, [40_000, 10_000, 4000])
    assert found.cost == 8 * (40_000 + 10_000 * 3 + 4000 * 6)
    for level, agrees in ((2, True), (0, False)):
        x = narrow(drift=drift, seed=1).draws(level, 8, 40_000)
        values = np.hstack([x, x**2])
        se = np.hypot(found.se, values.std(axis=0) / 200)
        assert (gap(found._replace(se=se), values.mean(axis=0)) < 4.5) == agrees


def test_antithetic_halves_and_fixed_gaussians_double_the_rates():
    sampler = Sampler("gaussian", center=-0.5, scale=1.6)

    def in_samples(halves):
        few, many = (sampler.samples_variance(1, n, 1000, halves) for n in (16, 256))
        return np.log2(few / many) / 4

    def in_levels(fixed):
        coarse, fine = (sampler.level_variance(k, 8, 1000, fixed) for k in (3, 7))
        return np.log2(coarse / fine) / 4

    # A variance from 1,000 heavy-tailed replicates is good to 15%, and so a rate to 0.07.
    assert [in_samples("antithetic"), in_levels(True)] == pytest.approx([2, 2], abs=0.3)
    assert [in_samples("fresh"), in_levels(False)] == pytest.approx([1, 1], abs=0.3)


def test_table_1_masses_are_normalised_and_start_at_the_base_cell():
    masses = Design.of_toy("double-well").masses()
    assert sum(masses.values()) == pytest.approx(1)
    assert min(masses) == (6, 1)
    assert masses[6, 1] / masses[6, 5] == pytest.approx(8 / (5 / 32 * np.log2(5) ** 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sampler("gauss"), "no toy model"),
        (lambda: Sampler("mixture", scale=[1, 2, 3]), "or 2 of them"),
        (lambda: Sampler("mixture").draws(2, 0, 10), "samples = 0"),
        (lambda: Design((1, None), (0, 3), 4), "both"),
        (lambda: narrow().unbiased(Design((1, None), (0, None), 4), 10), "antithetic"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
