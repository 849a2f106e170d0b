import networkx
import numpy as np
import pytest

from fleetree.basics.geometry import Pose
from fleetree.maps.lattice_search import CLEARANCE_STEP, MOVES
from fleetree.maps.ways import ClearanceCosts, Lattice, trace

SIDE, SPACING = 30, 0.05


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_costs_that_dijkstra_does(seed):
    rng = np.random.default_rng(seed)
    clearances = rng.uniform(0.2, 0.6, (SIDE, SIDE)) * (rng.random((SIDE, SIDE)) < 0.6)
    clearances[0, 0] = clearances[-1, -1] = 0.5
    lattice = Lattice(clearances.astype(np.float32), SPACING, Pose())
    clearance_costs, graph = (
        ClearanceCosts.through((0.2, 300.0), (0.3, 4.0), (0.5, 1.0)),
        networkx.DiGraph(),
    )
    for row, column in np.argwhere(clearances):
        for r, c in MOVES + np.array((row, column)):
            if 0 <= r < SIDE and 0 <= c < SIDE and clearances[r, c]:
                price = clearance_costs.prices[
                    min(int(clearances[r, c] / CLEARANCE_STEP), len(clearance_costs.prices) - 1)
                ]
                cost = price * SPACING * np.hypot(r - row, c - column)
                graph.add_edge(row * SIDE + column, r * SIDE + c, weight=cost)
    expected, far = networkx.single_source_dijkstra_path_length(graph, 0), SIDE**2 - 1

    costs, _ = lattice.spread(0, clearance_costs)
    found = {node: costs.flat[node] for node in np.flatnonzero(np.isfinite(costs))}
    assert found == pytest.approx(expected, abs=0.01)
    costs, moves = lattice.spread(0, clearance_costs, far, 0.0)
    way = trace(moves, far, moves.size)[::-1].tolist()
    assert networkx.path_weight(graph, way, "weight") == pytest.approx(expected[far], abs=0.01)
    assert np.isfinite(costs).sum() < len(expected)
