"""The generated buildings that every model trains in."""

import numpy as np

from fleetree.maps.distance_field import DistanceField
from fleetree.sim.generation.buildings import generate_building

# Seeds below this are left to users, demos and tests.
FIRST_TRAINING_SEED = 1_000_000


def draw_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(FIRST_TRAINING_SEED, 2**40))


def walls_of(seed: int) -> DistanceField:
    grid = generate_building(seed).grid
    return DistanceField.of(grid.solid, grid.resolution, grid.origin)
