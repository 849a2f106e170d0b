"""Telling from the camera alone that the robot is not moving."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from fleetree.basics.compiled import Floats

_FRAMES_APART = 5
_BLOCK = 4
_CHANGE = 5.0
_CHANGED_SHARE = 0.01
_MEAN = np.full(3 * _BLOCK, 1 / (3 * _BLOCK**2), np.float32)


class StillnessDetector:
    def __init__(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=_FRAMES_APART + 1)

    def update(self, picture: NDArray[np.uint8]) -> bool:
        """Whether this picture is, but for noise, the one of half a second ago."""
        height, width = picture.shape[:2]
        bands = picture.reshape(height // _BLOCK, _BLOCK, 3 * width).sum(axis=1, dtype=np.float32)
        self._recent.append(bands.reshape(-1, 3 * _BLOCK) @ _MEAN)
        changed = np.abs(self._recent[-1] - self._recent[0]) > _CHANGE
        return len(self._recent) > _FRAMES_APART and bool(changed.mean() < _CHANGED_SHARE)
