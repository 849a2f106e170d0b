"""Training checkpoints: plain arrays in an .npz file, with a version. Nothing is pickled."""

import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch

from fleetree.basics.errors import InputError, Location
from fleetree.training.atomic_writes import written_whole

_VERSION = 1
_DAMAGE = (OSError, ValueError, KeyError, TypeError, RuntimeError, EOFError, zipfile.BadZipFile)


@dataclass
class Progress:
    steps: int = 0
    seconds: float = 0.0
    figures: dict[str, float] = field(default_factory=dict)
    options: list[str] = field(default_factory=list)


def save_checkpoint(
    path: Path, network: torch.nn.Module, optimizer: torch.optim.Optimizer, progress: Progress
) -> None:
    arrays: dict[str, Any] = {
        f"network/{name}": value.numpy() for name, value in network.state_dict().items()
    }
    for index, state in optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": value.numpy() for name, value in state.items()}
    arrays["progress"] = json.dumps({"version": _VERSION, **asdict(progress)})
    with written_whole(path) as file:
        np.savez(file, **arrays)


def load_checkpoint(
    path: Path, network: torch.nn.Module, optimizer: torch.optim.Optimizer, options: Sequence[str]
) -> Progress:
    """Restore the network and the optimizer, and return the progress saved with them."""
    weights: dict[str, torch.Tensor] = {}
    moments: dict[int, dict[str, torch.Tensor]] = {}
    try:
        with np.load(path, allow_pickle=False) as stored:
            progress = _progress_in(str(stored["progress"]), options)
            for key in stored.files:
                match key.split("/"):
                    case ["network", name]:
                        weights[name] = torch.from_numpy(stored[key])
                    case ["optimizer", index, name]:
                        moments.setdefault(int(index), {})[name] = torch.from_numpy(stored[key])
        network.load_state_dict(weights)
        optimizer.load_state_dict({**optimizer.state_dict(), "state": moments})
    except _DAMAGE as error:
        raise InputError(Location(str(path)), f"cannot resume from it: {error}") from None
    return progress


def _progress_in(text: str, options: Sequence[str]) -> Progress:
    fields = dict(json.loads(text))
    if fields.pop("version") != _VERSION:
        raise ValueError("a newer Fleetree wrote it")
    progress = Progress(**fields)
    if progress.options != list(options):
        then, now = (" ".join(flags) or "no option" for flags in (progress.options, options))
        raise ValueError(f"it was trained with {then}, not with {now}; choose another --out")
    return progress
