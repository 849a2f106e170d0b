"""Comparing what the camera sees with a goal picture, direction by direction.

A view, or a panorama of views, becomes a ring of 64 embeddings: one for each direction,
clockwise from the first view's left edge. Directions that no view covers are zero.
"""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats
from fleetree.skills.onnx_models import model_path, named_model
from fleetree.skills.perception.vision import HEIGHT, WIDTH, Backbone

DIRECTIONS = 64
EMBEDDING = 32
VIEWS = 4
A_VIEW = DIRECTIONS // VIEWS
SAME_PLACE = 1.0
# Two directions' cosine, less the first and times the second, is the log of how much likelier
# it is that they show the same spot than that they do not.
NEUTRAL, SHARPNESS = 0.5, 8.0

# The first view looks ahead, so the ring starts half a view to the left.
BEARINGS = math.tau / VIEWS / 2 - (np.arange(DIRECTIONS) + 0.5) * math.tau / DIRECTIONS


def views_in(picture: NDArray[np.uint8]) -> int:
    """A picture about four times as wide as a view is a panorama."""
    return VIEWS if picture.shape[1] / picture.shape[0] > 0.7 * VIEWS * WIDTH / HEIGHT else 1


def without(ring: Floats, hiding: Floats) -> Floats:
    """A ring with the directions blanked in which these points, in the robot's frame, stand."""
    bearings = np.arctan2(hiding[:, 1], hiding[:, 0])
    hidden = np.cos(BEARINGS[:, None] - bearings) > math.cos(math.tau / DIRECTIONS)
    return np.asarray(ring * ~hidden.any(axis=1, keepdims=True))


class Similarity:
    def __init__(self, models: Path | None = None) -> None:
        self._backbone = Backbone(model_path("backbone.onnx", models))
        self._encoder = named_model("direction_encoder.onnx", models)
        self._end_check = named_model("end_check.onnx", models)

    def ring_of(self, picture: NDArray[np.uint8]) -> Floats:
        ring = np.zeros((DIRECTIONS, EMBEDDING), np.float32)
        for index, view in enumerate(np.array_split(picture, views_in(picture), axis=1)):
            features = self._backbone(np.ascontiguousarray(view))
            (columns,) = self._encoder(middle=features["middle"], coarse=features["coarse"])
            ring[index * A_VIEW : (index + 1) * A_VIEW] = columns[0]
        return ring

    def same_place(self, ring: Floats, goal: Floats) -> float:
        """The probability that the two were taken within a metre, on one side of any wall."""
        (logit,) = self._end_check(ring=ring[None], goal=goal[None])
        return 1 / (1 + math.exp(-float(logit[0])))
