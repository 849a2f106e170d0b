"""Which files `Vision` loads: today's models, or those that a stored survey needs.

A descriptor can be compared only with those of the very weights that made it. A survey's ranges
and edges are metres and probabilities, which hold whatever model the robot has.
"""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from fleetree.skills.onnx_models import generations, model_path

MODEL_FILES = ("backbone.onnx", "place_descriptor.onnx", "passage_detector.onnx")


@dataclass(frozen=True)
class VisionModels:
    """A backbone, and the heads that go with it."""

    backbone: Path
    descriptor: Path
    passage: Path

    @classmethod
    def of(cls, folder: Path | None, generation: int | None = None) -> "VisionModels":
        return cls(*(model_path(name, folder, generation) for name in MODEL_FILES))

    @property
    def descriptor_identity(self) -> str:
        return _identity(self.backbone, self.descriptor)

    @property
    def passage_identity(self) -> str:
        return _identity(self.backbone, self.passage)

    def made(self, descriptor_identity: str) -> bool:
        """A survey of version 1 has one identity, of all three files."""
        return descriptor_identity == self.descriptor_identity or descriptor_identity == _identity(
            self.backbone, self.descriptor, self.passage
        )


def models_that_made(descriptor_identity: str, folder: Path | None) -> VisionModels | None:
    """Among the user's and all that were ever shipped, the newest first.

    A folder that describes places in a way of its own is not passed over for shipped models.
    """
    own, shipped = (
        [VisionModels.of(source, generation) for generation in (None, *reversed(generations()))]
        for source in (folder, None)
    )
    if found := next((models for models in own if models.made(descriptor_identity)), None):
        return found
    known = {models.descriptor_identity for models in shipped}
    if known.isdisjoint(models.descriptor_identity for models in own):
        return None
    return next((models for models in shipped if models.made(descriptor_identity)), None)


def _identity(*paths: Path) -> str:
    return _digest(paths, tuple(path.stat().st_mtime_ns for path in paths))


@lru_cache(maxsize=64)
def _digest(paths: tuple[Path, ...], _modified: tuple[int, ...]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]
