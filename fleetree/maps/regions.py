"""Which places are joined by ways of some width."""

import math
from functools import cached_property

import numpy as np

from fleetree.basics.compiled import Integers, Mask, kernel
from fleetree.basics.geometry import Pose
from fleetree.maps.distance_field import DistanceField
from fleetree.maps.lattice_search import NO_NODE
from fleetree.maps.ways import Lattice

# A place beside a wall belongs to the region that is this near it.
_NEAR = 0.2


class Regions:
    def __init__(self, field: DistanceField, clearance: float) -> None:
        self._lattice = Lattice.of(field)
        self._labels = _labelled(self._lattice.clearances >= clearance)

    def joined(self, place: Pose, other: Pose | None) -> bool:
        """With no other place: whether it is in the main region of the space that it lies in."""
        regions = self._regions_near(place)
        if other is not None:
            return bool(regions & self._regions_near(other))
        if not regions:
            return False
        space = self._spaces.flat[self._lattice.node_at(place)]
        sizes = np.bincount(self._labels[self._spaces == space], minlength=2)
        return int(sizes[1:].argmax()) + 1 in regions

    @cached_property
    def _spaces(self) -> Integers:
        return _labelled(self._lattice.clearances > 0)

    def _regions_near(self, place: Pose) -> set[int]:
        node, span = self._lattice.node_at(place), math.ceil(_NEAR / self._lattice.spacing)
        if node == NO_NODE:
            return set()
        if self._labels.flat[node]:
            return {int(self._labels.flat[node])}
        row, column = divmod(node, self._labels.shape[1])
        rows, columns = (slice(max(i - span, 0), i + span + 1) for i in (row, column))
        return set(self._labels[rows, columns].ravel().tolist()) - {0}


@kernel
def _labelled(open_nodes: Mask) -> Integers:
    """Regions numbered from 1, corners joining. Importing scipy for it would take far longer."""
    rows, columns = open_nodes.shape
    labels, count = np.zeros((rows, columns), np.int32), 0
    waiting = np.empty(rows * columns, np.int32)
    for first in range(rows * columns):
        if (
            open_nodes[first // columns, first % columns]
            and not labels[first // columns, first % columns]
        ):
            count, waiting[0], left = count + 1, first, 1
            labels[first // columns, first % columns] = count
            while left:
                left -= 1
                row, column = waiting[left] // columns, waiting[left] % columns
                for r in range(max(row - 1, 0), min(row + 2, rows)):
                    for c in range(max(column - 1, 0), min(column + 2, columns)):
                        if open_nodes[r, c] and not labels[r, c]:
                            labels[r, c], waiting[left], left = count, r * columns + c, left + 1
    return labels
