"""Where a vision model's pictures are rendered, and whether it is trained afresh or fine-tuned."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageEnhance, ImageFilter
from torch import nn

from fleetree.sim.backends.simulator import BUILTIN, Simulator
from fleetree.skills.onnx_models import model_path
from fleetree.training.exporting import restore

_UNCHANGED_SHARE = 0.4
_FINETUNING_RATE = 0.1


@dataclass(frozen=True)
class Regime:
    simulator: Simulator = BUILTIN
    finetune: bool = False
    """Go on from finished models, gently, on pictures as other cameras would give them."""

    def store(self, folder: Path, name: str) -> Path:
        """Pictures of one kind are never taken for those of another."""
        simulator = "" if self.simulator.is_builtin else f"-{self.simulator.name}"
        return folder / f"{name}{simulator}{'-varied' if self.finetune else ''}"

    def varied(self, picture: NDArray[np.uint8], rng: np.random.Generator) -> NDArray[np.uint8]:
        """With another camera's focus, colours, tone curve and compression."""
        if not self.finetune or rng.random() < _UNCHANGED_SHARE:
            return picture
        curve = 255 * np.linspace(0, 1, 256) ** np.exp(rng.normal(0, 0.15))
        image = Image.fromarray(np.rint(curve).astype(np.uint8)[picture])
        image = image.filter(ImageFilter.GaussianBlur(rng.uniform(0, 0.9)))
        image = ImageEnhance.Color(image).enhance(rng.uniform(0.7, 1.3))
        image.save(data := io.BytesIO(), "JPEG", quality=int(rng.integers(50, 96)))
        return np.asarray(Image.open(data))

    def begin(self, network: nn.Module, name: str, folder: Path) -> None:
        """To fine-tune, from the folder's own model of this name, or else the shipped one."""
        if self.finetune:
            restore(network, model_path(name, folder))

    def rate(self, from_scratch: float) -> float:
        return from_scratch * (_FINETUNING_RATE if self.finetune else 1.0)


FROM_SCRATCH = Regime()
