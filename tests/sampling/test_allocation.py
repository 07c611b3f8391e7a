from itertools import pairwise

from elliptic_sfs.sampling.allocation import FEWEST, LEAST_DEPTH, Stratified, triangle


def test_the_triangle_deepens_whenever_its_fewest_replicates_cost_under_half_the_run():
    costs = {cell: 400 * 2.0 ** sum(cell) for cell in triangle(20)}
    allocation = Stratified({cell: 3.0 ** -sum(cell) for cell in costs}, costs, deepest=18)
    depths = []
    for size in (256 * 4**power for power in range(7)):
        shares = allocation.probabilities(size)
        depths.append(depth := max(map(sum, shares)))
        total = size * sum(share * costs[cell] for cell, share in shares.items())
        floors = [FEWEST * sum(map(costs.get, triangle(k))) for k in (depth, depth + 2)]
        assert floors[0] <= total / 2 or depth == LEAST_DEPTH
        assert floors[1] > total / 2
    # The error bar halves from one size to the next, and so does the bias at each depth.
    assert all(deeper > depth for depth, deeper in pairwise(depths))
