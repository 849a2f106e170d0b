"""Arrays of training pictures, kept on disk building by building."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fleetree.basics.compiled import Integers
from fleetree.training.atomic_writes import written_whole
from fleetree.training.loop import Report


@dataclass(frozen=True)
class Pictures:
    arrays: dict[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.arrays["poses"])

    def batch(self, indices: Integers, *names: str) -> list[Tensor]:
        return [torch.from_numpy(self.arrays[name][indices]).float() for name in names]


def collect(
    folder: Path,
    of_building: Callable[[int], dict[str, NDArray[Any]]],
    buildings: int,
    report: Report,
) -> Pictures:
    """Keep each building's arrays in `folder`, and go on after those that are there already."""
    folder.mkdir(parents=True, exist_ok=True)
    arrays: dict[str, NDArray[Any]] = {}
    for building in range(buildings):
        path = folder / f"{building}.npz"
        if not path.exists():
            taken: dict[str, Any] = of_building(building)
            with written_whole(path) as file:
                np.savez(file, **taken)
        with np.load(path, allow_pickle=False) as stored:
            for name, part in stored.items():
                if name not in arrays:
                    arrays[name] = np.empty((buildings * len(part), *part.shape[1:]), part.dtype)
                arrays[name][building * len(part) : (building + 1) * len(part)] = part
        report(folder.name, building + 1, buildings, "")
    return Pictures(arrays)
