"""Where a surveyor would stand: in every doorway and narrow way, then evenly everywhere else."""

import numpy as np
from scipy import ndimage

from fleetree.basics.compiled import Floats, Mask
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.flood_fill import spaced_out
from fleetree.maps.ways import Lattice

_NARROW = 0.85
_SMALLEST_AREA = 1.0
# Two spots count as neighbours across a gap with this share of the clearance.
_PASSABLE = 0.75


def survey_spots(field: DistanceField, clearance: float, spacing: float) -> Floats:
    """Map-frame positions about `spacing` apart, each with room for the robot."""
    lattice = Lattice.of(field)
    clearances = lattice.clearances
    labels, _ = ndimage.label(clearances >= clearance, np.ones((3, 3)))
    areas = np.bincount(labels.ravel()) * lattice.spacing**2
    usable = (labels > 0) & (areas >= min(_SMALLEST_AREA, areas[1:].max(initial=0)))[labels]
    necks = np.flatnonzero(usable & _necks(clearances, lattice.spacing))
    rest = np.flatnonzero(usable)
    candidates = np.concatenate(
        (
            necks[np.argsort(clearances.flat[necks], kind="stable")],
            rest[np.argsort(-np.minimum(clearances.flat[rest], _NARROW), kind="stable")],
        )
    )
    picks = spaced_out(clearances >= _PASSABLE * clearance, candidates, spacing / lattice.spacing)
    return lattice.points_of(picks)


def _necks(clearances: Floats, spacing: float) -> Mask:
    """The middle of a way: clearance falls to both sides, and does not fall along it."""
    found = np.zeros(clearances.shape, bool)
    for rows, columns in ((0, 4), (3, 3), (4, 0), (3, -3), (2, 4), (4, 2), (4, -2), (2, -4)):
        reach = np.hypot(rows, columns) * spacing
        sides = [np.roll(clearances, (s * rows, s * columns), (0, 1)) for s in (1, -1)]
        ends = [np.roll(clearances, (s * columns, -s * rows), (0, 1)) for s in (1, -1)]
        is_ridge = np.maximum(*sides) < clearances - 0.7 * reach
        found |= is_ridge & (np.minimum(*ends) > clearances - 0.1 * reach)
    return found & (clearances < _NARROW)
