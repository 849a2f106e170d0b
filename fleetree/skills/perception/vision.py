"""What is seen in one picture. The backbone runs once, and the heads share its features."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fleetree.basics.compiled import Floats
from fleetree.skills.onnx_models import load_model, model_path, named_model

WIDTH, HEIGHT = 128, 96
FEATURES = ("fine", "middle", "coarse")
# The passage detector answers for each of these directions, left to right, and each distance.
COLUMNS = 32
PASSAGE_LENGTHS = (0.5, 1.0, 1.5, 2.0, 2.5)
PASSAGE_WIDTH = 0.5
FURTHEST_RANGE = 6.0
MODEL_FILES = ("backbone.onnx", "place_descriptor.onnx", "passage_detector.onnx")


def column_bearings(fov: float) -> Floats:
    """The direction of each column's centre, anticlockwise from straight ahead."""
    return np.arctan((1 - (np.arange(COLUMNS) + 0.5) * 2 / COLUMNS) * math.tan(fov / 2))


@dataclass(frozen=True, eq=False)
class Sight:
    descriptor: Floats
    """Of unit length. Pictures of one place, taken in one direction, have similar ones."""
    passage: Floats
    """`[length, column]`: the log odds that a way that long is free in that direction."""
    ranges: Floats
    """The metres to the nearest thing in each column, as judged from the picture."""

    def passage_ahead(self, length: float) -> float:
        """The probability that a way of this length is free straight ahead."""
        middle = self.passage[:, COLUMNS // 2 - 1 : COLUMNS // 2 + 1].mean(axis=1)
        return 1 / (1 + math.exp(-np.interp(length, PASSAGE_LENGTHS, middle)))


def fitted(picture: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The middle of a picture of any size, at the size that the backbone takes."""
    height, width = picture.shape[:2]
    if (width, height) == (WIDTH, HEIGHT):
        return picture
    scale = min(width / WIDTH, height / HEIGHT)
    left, top = (width - scale * WIDTH) / 2, (height - scale * HEIGHT) / 2
    box = (left, top, width - left, height - top)
    return np.asarray(Image.fromarray(picture).resize((WIDTH, HEIGHT), Image.Resampling.BOX, box))


class Backbone:
    def __init__(self, path: Path) -> None:
        self._model = load_model(path, like="backbone.onnx")

    def __call__(self, picture: NDArray[np.uint8]) -> dict[str, Floats]:
        pixels = fitted(picture).transpose(2, 0, 1)[None].astype(np.float32, order="C")
        return dict(zip(FEATURES, self._model(pixels=pixels), strict=True))


class Vision:
    def __init__(self, folder: Path | None = None) -> None:
        self._paths = [model_path(name, folder) for name in MODEL_FILES]
        self._backbone = Backbone(self._paths[0])
        self._descriptor, self._passage = (named_model(name, folder) for name in MODEL_FILES[1:])

    @property
    def identity(self) -> str:
        """A survey is of use only with the very models that made it."""
        return hashlib.sha256(b"".join(path.read_bytes() for path in self._paths)).hexdigest()[:16]

    def see(self, picture: NDArray[np.uint8]) -> Sight:
        features = self._backbone(picture)
        (descriptor,) = self._descriptor(middle=features["middle"], coarse=features["coarse"])
        passage, log_ranges = self._passage(**features)
        return Sight(descriptor[0], passage[0], np.exp(log_ranges[0]))
