"""Where on a survey the robot is, from its pictures and its heading, filtered over time.

It has no odometry. It knows which speed was sent to the wheels, and takes it that the robot moved
so unless the picture stands still.
"""

import math

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.geometry import wrap_angle
from fleetree.skills.topological.place_index import TEMPERATURE, PlaceIndex

# Pictures count as separate evidence once they are this far, or this much of a turn, apart.
_NEW_PLACE = 0.35
_NEW_DIRECTION = math.radians(25)
_STANDING_WEIGHT = 0.01
# It is sure of a place after this much evidence, with this share of the belief in one spot.
_LEAST_EVIDENCE = 3.0
_SURE = 0.95
_ONE_SPOT = 1.7
_SEARCH_RADIUS = 3.0
_PLACE_NOISE = 0.35
_DRIFT = 0.15
# Similarity by which some far node may beat the near ones before that counts against them.
_TOLERATED_LEAD = 0.04
_MOST_DOUBT = 0.7
_CHECK_EVERY = 1.0


class PlaceTracker:
    def __init__(self, index: PlaceIndex) -> None:
        self.index = index
        self.position: Floats | None = None
        """None while it is lost."""
        self.node = -1
        self.view = -1
        """The view that is most like the last picture."""
        self._positions = index.survey.positions
        self._heading: float | None = None
        self.reset()

    def reset(self) -> None:
        self.position = None
        self._belief = np.zeros(len(self._positions))
        self._evidence = self._doubt = self._unchecked = 0.0
        self._variance = _PLACE_NOISE**2

    def update(self, descriptor: Floats, heading: float, advance: float) -> None:
        """`advance` is the metres thought to have been driven since the last update."""
        turned = math.inf if self._heading is None else abs(wrap_angle(heading - self._heading))
        # A compass jitters, so turning is counted in steps.
        if turned > _NEW_DIRECTION / 3:
            self._heading = heading
        else:
            turned = 0.0
        weight = min(abs(advance) / _NEW_PLACE + turned / _NEW_DIRECTION + _STANDING_WEIGHT, 1.0)
        if self.position is None:
            self._search(descriptor, heading, weight, advance)
        else:
            position = self.position + advance * np.array((math.cos(heading), math.sin(heading)))
            self._variance += _DRIFT**2 * abs(advance)
            self._track(position, descriptor, heading, weight)

    def settle(self) -> None:
        """Take the likeliest place, sure or not: driving on will prove it or disprove it."""
        if self.position is None:
            self.position, _ = self._likeliest()

    def _search(self, descriptor: Floats, heading: float, weight: float, advance: float) -> None:
        scores, self.view = self.index.node_scores(descriptor, heading)
        scores[scores == -1] = np.median(scores[scores > -1]) if self.view >= 0 else 0.0
        self._belief = self._belief * math.exp(-abs(advance)) + weight * scores / TEMPERATURE
        self._evidence += weight
        position, share = self._likeliest()
        if self._evidence >= _LEAST_EVIDENCE and share >= _SURE:
            self.position = position

    def _likeliest(self) -> tuple[Floats, float]:
        self.node = int(self._belief.argmax())
        lead = self._belief - self._belief[self.node]
        near = np.hypot(*(self._positions - self._positions[self.node]).T) < _ONE_SPOT
        # Views from one spot overlap, so they prove less than their number says.
        sure = np.exp(lead / max(self._evidence, 1.0) ** 0.5)
        mean = np.exp(lead / max(self._evidence, 1.0)) * near
        return mean @ self._positions / mean.sum(), float(sure[near].sum() / sure.sum())

    def _track(self, position: Floats, descriptor: Floats, heading: float, weight: float) -> None:
        apart = np.hypot(*(self._positions - position).T)
        nodes = np.flatnonzero(apart < _SEARCH_RADIUS)
        scores, self.view = self.index.node_scores(descriptor, heading, nodes)
        self.position = position
        if self.view >= 0:
            prior = -(apart[nodes] ** 2) / (2 * (self._variance + 1.0))
            odds = scores[nodes] / TEMPERATURE + prior
            belief = np.exp(odds - odds.max())
            belief /= belief.sum()
            seen = belief @ self._positions[nodes]
            spread = belief @ ((self._positions[nodes] - seen) ** 2).sum(axis=1) / 2
            gain = self._variance / (self._variance + (_PLACE_NOISE**2 + spread / 2) / weight)
            self.position = position + gain * (seen - position)
            self._variance *= 1 - gain
            closeness = np.exp(-(apart[nodes] ** 2) / (2 * _PLACE_NOISE**2))
            self.node = int(nodes[((belief + 0.02) * closeness).argmax()])
        self._unchecked += weight
        if self._unchecked >= _CHECK_EVERY:
            self._unchecked = 0.0
            everywhere, _ = self.index.node_scores(descriptor, heading)
            lead = everywhere.max() - everywhere[apart < _ONE_SPOT].max(initial=-1.0)
            self._doubt = max(0.8 * self._doubt + min(lead, 0.4) - _TOLERATED_LEAD, 0.0)
            if self._doubt > _MOST_DOUBT:
                self.reset()
