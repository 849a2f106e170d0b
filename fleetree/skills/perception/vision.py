"""What is seen in one picture. The backbone runs once, and the heads share its features."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fleetree.basics.compiled import Floats
from fleetree.maps.surveys import Survey
from fleetree.skills.onnx_models import load_model
from fleetree.skills.perception.vision_models import VisionModels, models_that_made

WIDTH, HEIGHT = 128, 96
FEATURES = ("fine", "middle", "coarse")
# The passage detector answers for each of these directions, left to right, and each distance.
COLUMNS = 32
PASSAGE_LENGTHS = (0.5, 1.0, 1.5, 2.0, 2.5)
PASSAGE_WIDTH = 0.5
FURTHEST_RANGE = 6.0


def column_bearings(fov: float) -> Floats:
    """The direction of each column's centre, anticlockwise from straight ahead."""
    return np.arctan((1 - (np.arange(COLUMNS) + 0.5) * 2 / COLUMNS) * math.tan(fov / 2))


@dataclass(frozen=True, eq=False)
class VisionOutput:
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
    """With a survey, its descriptors are comparable with that survey's."""

    def __init__(self, folder: Path | None = None, survey: Survey | None = None) -> None:
        describing = judging = VisionModels.of(folder)
        if survey is not None:
            if (found := models_that_made(survey.descriptor_identity, folder)) is None:
                raise LookupError("the survey was made with other models than these")
            describing = found
            if folder in (found.backbone.parent, found.passage.parent):
                judging = found  # a user's model keeps the shipped ones that it has worked with
        self._describing, self._judging = describing, judging
        self._backbones = {
            models.backbone: Backbone(models.backbone) for models in (describing, judging)
        }
        self._descriptor = load_model(describing.descriptor, like="place_descriptor.onnx")
        self._passage = load_model(judging.passage, like="passage_detector.onnx")

    @property
    def identities(self) -> tuple[str, str]:
        """Of the weights that make a descriptor, and of those that make passages and ranges."""
        return self._describing.descriptor_identity, self._judging.passage_identity

    def see(self, picture: NDArray[np.uint8]) -> VisionOutput:
        features = {path: backbone(picture) for path, backbone in self._backbones.items()}
        described = features[self._describing.backbone]
        (descriptor,) = self._descriptor(middle=described["middle"], coarse=described["coarse"])
        passage, log_ranges = self._passage(**features[self._judging.backbone])
        return VisionOutput(descriptor[0], passage[0], np.exp(log_ranges[0]))
