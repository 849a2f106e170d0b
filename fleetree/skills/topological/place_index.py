"""Retrieval: which of a survey's views a picture is like."""

import math
from dataclasses import dataclass

import numpy as np

from fleetree.basics.compiled import Floats, Integers, Mask, kernel
from fleetree.maps.surveys import Survey

TEMPERATURE = 0.04
"""The descriptor is trained so that a softmax of similarity over this is a probability."""

_VIEW_SPREAD = math.radians(9)
_WIDEST_OFFSET = math.radians(22)
_CANDIDATES = 30
_MATCH_TEMPERATURE = 0.03
_COMMONNESS_WEIGHT = 0.5
_COMPARED_VIEWS = 5000
_ONE_PLACE = 1.2


@dataclass(frozen=True)
class Match:
    """Where a picture was probably taken, the view most like it there, and its best similarity."""

    position: tuple[float, float]
    view: int
    similarity: float


class PlaceIndex:
    """Similarity is the cosine after the survey's mean is taken away: what all of a building's
    pictures share says nothing of where one was taken."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self._mean = survey.descriptors.mean(axis=0, dtype=np.float64).astype(np.float32)
        self._norms = _centred_norms(survey.descriptors, self._mean)

    def similarities(self, descriptor: Floats, views: Integers | None = None) -> Floats:
        query = (descriptor / self.survey.descriptor_scale - self._mean).astype(np.float32)
        query /= np.linalg.norm(query) + 1e-6
        views = np.arange(len(self._norms)) if views is None else views
        dots = _dots(self.survey.descriptors, views, query) - query @ self._mean
        return np.asarray(dots / self._norms[views])

    def node_scores(
        self, descriptor: Floats, heading: float, nodes: Integers | None = None
    ) -> tuple[Floats, int]:
        """Each node's similarity in the direction faced, and the best view.

        A node that is not among `nodes`, or was not photographed that way, gets -1.
        """
        survey = self.survey
        wanted = np.full(len(survey.positions), nodes is None)
        if nodes is not None:
            wanted[nodes] = True
        views, offsets = _facing(survey.view_nodes, survey.view_angles, wanted, heading)
        if not len(views):
            return np.full(len(wanted), -1.0), -1
        similar, owners = self.similarities(descriptor, views), survey.view_nodes[views]
        weights = np.exp(-((offsets / _VIEW_SPREAD) ** 2) / 2)
        totals = np.bincount(owners, weights, len(wanted))
        sums = np.bincount(owners, weights * similar, len(wanted))
        return np.where(totals > 0, sums / (totals + 1e-12), -1.0), int(views[similar.argmax()])

    def match(self, descriptor: Floats) -> Match:
        """The likeliest place for a picture whose heading is not known."""
        similar = self.similarities(descriptor)
        views = np.argsort(-similar, kind="stable")[:_CANDIDATES]
        scores = similar[views] - _COMMONNESS_WEIGHT * self._commonness(views)
        weights = np.exp((scores - scores.max()) / _MATCH_TEMPERATURE)
        positions = self.survey.positions[self.survey.view_nodes[views]]
        apart = np.linalg.norm(positions[:, None] - positions[None], axis=2)
        best = int((np.exp(-((apart / _ONE_PLACE) ** 2)) @ weights * weights**0.1).argmax())
        near = weights * (apart[best] <= 1.5 * _ONE_PLACE)
        x, y = near @ positions / near.sum()
        view = int(views[near.argmax()])
        # With the mean left in, since a picture from elsewhere differs from the mean too.
        plain = self.survey.descriptors[views] @ descriptor * self.survey.descriptor_scale
        return Match((float(x), float(y)), view, float(plain.max()))

    def _commonness(self, views: Integers) -> Floats:
        """How like its nearest rivals each view is. One that is like many says less by matching."""
        survey = self.survey
        sample = np.arange(0, len(self._norms), len(self._norms) // _COMPARED_VIEWS + 1)
        own = survey.descriptors[views] * survey.descriptor_scale
        rivals = np.sort([self.similarities(descriptor, sample) for descriptor in own])[:, -14:]
        return np.asarray(rivals[:, : max(rivals.shape[1] - 3, 1)].mean(axis=1))


@kernel
def _facing(
    owners: Integers, angles: Floats, wanted: Mask, heading: float
) -> tuple[Integers, Floats]:
    views, offsets, count = np.empty(len(owners), np.int64), np.empty(len(owners)), 0
    for view in range(len(owners)):
        if wanted[owners[view]]:
            offset = (angles[view] - heading + math.pi) % math.tau - math.pi
            if abs(offset) <= _WIDEST_OFFSET:
                views[count], offsets[count], count = view, offset, count + 1
    return views[:count], offsets[:count]


@kernel
def _dots(descriptors: Integers, views: Integers, query: Floats) -> Floats:
    """In whole numbers, which the compiler may add up in any order, and so many at a time."""
    scale = 4000 / (np.abs(query).max() + 1e-9)
    whole, dots = np.rint(query * scale).astype(np.int16), np.empty(len(views))
    for index in range(len(views)):
        row, total = descriptors[views[index]], np.int32(0)
        for column in range(len(whole)):
            total = np.int32(total + np.int32(row[column]) * np.int32(whole[column]))
        dots[index] = total / scale
    return dots


@kernel
def _centred_norms(descriptors: Integers, mean: Floats) -> Floats:
    norms = np.empty(len(descriptors))
    for view in range(len(descriptors)):
        norms[view] = math.sqrt(((descriptors[view] - mean) ** 2).sum()) + 1e-6
    return norms
