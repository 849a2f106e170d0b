"""A camera's picture to the view that the guide is drawn on, by any ONNX segmenter."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pydantic import Field

from fleetree.basics.compiled import Integers
from fleetree.basics.errors import InputError, Location
from fleetree.basics.forms import Form, Version, Whole, fill, locate
from fleetree.basics.units import Number
from fleetree.basics.yaml_reading import read_yaml
from fleetree.robots.profile import CameraSensor
from fleetree.skills.onnx_models import load_model
from fleetree.skills.perception import guide_view

MODEL_FILE = "segmenter.onnx"
_MOST_CLASSES = 65_536
_LARGEST_SIDE = 2048
_FREE_SIZE = (240, 320)

_Class = Annotated[Whole, Field(ge=0, lt=_MOST_CLASSES)]
_Deviation = Annotated[Number, Field(gt=0)]


class ClassMapping(Form):
    """The YAML file beside a segmenter. A class that it does not name is an obstacle."""

    version: Version = 1
    free: list[_Class] = Field(min_length=1)
    person: list[_Class] = []
    mean: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    std: tuple[_Deviation, _Deviation, _Deviation] = (1.0, 1.0, 1.0)


class Segmenter:
    """The model takes 1 x 3 x height x width RGB, and gives each pixel's class or scores."""

    def __init__(self, path: Path) -> None:
        self._model, where = load_model(path), Location(str(path))
        beside = path.with_suffix(".yaml")
        if not beside.is_file():
            message = f"write {beside.name} beside it, naming the classes to drive on: `free: [0]`"
            raise InputError(where, message)
        document = read_yaml(beside, "a class mapping")
        mapping = fill(ClassMapping, document, document.where)
        self._mean, self._deviation = (
            255 * np.array(values, np.float32)[:, None, None]
            for values in (mapping.mean, mapping.std)
        )
        self._kinds = np.full(_MOST_CLASSES, guide_view.SOLID, np.uint8)
        self._kinds[mapping.free], self._kinds[mapping.person] = guide_view.FREE, guide_view.PERSON
        self._name, self._size = _input_of(self._model.inputs, where)
        count = self._count_classes(where)
        for key, numbers in (("free", mapping.free), ("person", mapping.person)):
            for index, number in enumerate(numbers):
                at = locate(document, (key, index), document.where)
                if number >= count:
                    raise InputError(at, f"{path.name} has the classes 0 to {count - 1} only")
                if key == "person" and number in mapping.free:
                    raise InputError(at, f"class {number} is `free` too; take it out of one list")

    def classes(self, picture: NDArray[np.uint8]) -> Integers:
        """Each pixel's class, at the model's own size."""
        answer = self._answer(picture)
        classes = answer.argmax(0) if answer.ndim == 3 and len(answer) > 1 else answer
        return np.asarray(classes.reshape(classes.shape[-2:]), np.int64)

    def view(self, picture: NDArray[np.uint8], camera: CameraSensor) -> NDArray[np.uint8]:
        """What the policy's own camera would see of the ground that this one sees."""
        height, width = picture.shape[:2]
        focal = width / 2 / math.tan(camera.fov / 2)
        wanted = max(
            height * self._size[1] / self._size[0], 2 * focal * math.tan(guide_view.FOV / 2)
        )
        spare = max(int((width - wanted) / 2), 0)
        classes = self.classes(picture[:, spare : width - spare])
        zooms = (
            focal / height * camera.height / guide_view.CAMERA_HEIGHT,
            focal / (width - 2 * spare),
        )
        rows = _sampled(guide_view.HEIGHT, zooms[0], classes.shape[0])
        columns = _sampled(guide_view.WIDTH, zooms[1], classes.shape[1])
        return self._kinds.take(classes.take(rows, 0).take(columns, 1), mode="clip")

    def _answer(self, picture: NDArray[np.uint8]) -> NDArray[np.generic]:
        if picture.shape[:2] != self._size:
            resized = Image.fromarray(picture).resize(self._size[::-1], Image.Resampling.BILINEAR)
            picture = np.asarray(resized)
        pixels = np.ascontiguousarray((picture.transpose(2, 0, 1) - self._mean) / self._deviation)
        return np.asarray(self._model(**{self._name: pixels[None]})[0][0])

    def _count_classes(self, where: Location) -> int:
        """By a trial, so that a model that cannot be run is found before a wheel turns."""
        try:
            answer = self._answer(np.zeros((*self._size, 3), np.uint8))
        except Exception as error:  # ONNX Runtime's errors share no base of their own
            raise InputError(where, f"it cannot be run on a float32 picture: {error}") from None
        if answer.ndim == 3 and len(answer) > 1:
            return len(answer)
        if answer.ndim in (2, 3) and np.issubdtype(answer.dtype, np.integer):
            return _MOST_CLASSES
        raise InputError(
            where,
            "a segmenter's first output is scores, 1 x classes x height x width, or whole "
            f"numbers, 1 x height x width; this one gives {answer.dtype} {(1, *answer.shape)}",
        )


def _input_of(
    inputs: dict[str, tuple[object, ...]], where: Location
) -> tuple[str, tuple[int, int]]:
    name, shape = next(iter(inputs.items()), ("", ()))
    sizes = [
        side if isinstance(side, int) else free
        for side, free in zip(shape, (1, 3, *_FREE_SIZE), strict=False)
    ]
    if len(inputs) != 1 or len(shape) != 4 or sizes[:2] != [1, 3] or max(sizes) > _LARGEST_SIDE:
        message = (
            f"a segmenter takes one input, 1 x 3 x height x width, up to {_LARGEST_SIDE} a side"
        )
        raise InputError(where, f"{message}; this one takes {inputs}")
    return name, (sizes[2], sizes[3])


@lru_cache(maxsize=8)
def _sampled(count: int, zoom: float, size: int) -> Integers:
    """Along one axis, the model's pixel for each of the view's. The last stands for any beyond."""
    offsets = (np.arange(count) + 0.5 - count / 2) / guide_view.FOCAL * zoom
    return np.clip((offsets + 0.5) * size, 0, size - 1).astype(np.int64)
