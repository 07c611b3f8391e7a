from itertools import pairwise

from elliptic_sfs.sampling.allocation import FEWEST, LEAST_DEPTH, Stratified, triangle

COSTS = {cell: 400 * 2.0 ** sum(cell) for cell in triangle(20)}
ALLOCATION = Stratified({cell: 3.0 ** -sum(cell) for cell in COSTS}, COSTS, deepest=18)


def depth_and_cost(size):
    shares = ALLOCATION.probabilities(size)
    return max(map(sum, shares)), size * sum(share * COSTS[cell] for cell, share in shares.items())


def test_the_triangle_deepens_as_soon_as_the_run_can_afford_its_fewest_replicates():
    for size in (256 * 4**power for power in range(7)):
        depth, total = depth_and_cost(size)
        floors = [FEWEST * sum(map(COSTS.get, triangle(k))) for k in (depth, depth + 2)]
        assert floors[0] <= total / 2 or depth == LEAST_DEPTH
        wait = 1.75 ** max(0, depth + 2 - 8)  # each step past the eighth waits for more work
        assert wait * floors[1] > total / 2
        assert floors[1] > total / 2 or depth > 8


def test_the_bias_halves_at_least_as_often_as_the_error_bar():
    depths = [depth_and_cost(256 * 4**power)[0] for power in range(12)]
    assert all(deeper > depth for depth, deeper in pairwise(depths))


def test_no_block_of_a_long_run_holds_up_a_thousand_ranks():
    depth, total = depth_and_cost(10**7)
    assert FEWEST * COSTS[depth, 0] < total / 1000
