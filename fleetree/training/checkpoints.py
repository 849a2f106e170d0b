"""Training checkpoints: plain arrays in an .npz file, with a version. Nothing is pickled."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

from fleetree.basics.errors import InputError, Location

_VERSION = 1


def save_checkpoint(
    path: Path, network: torch.nn.Module, optimizer: torch.optim.Optimizer, progress: dict[str, Any]
) -> None:
    arrays: dict[str, Any] = {
        f"network/{name}": value.numpy() for name, value in network.state_dict().items()
    }
    for index, state in optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": value.numpy() for name, value in state.items()}
    arrays["progress"] = json.dumps({"version": _VERSION, **progress})
    partial = path.with_suffix(".partial.npz")
    np.savez(partial, **arrays)
    partial.replace(path)


def load_checkpoint(
    path: Path, network: torch.nn.Module, optimizer: torch.optim.Optimizer
) -> dict[str, Any]:
    """Restore the network and the optimizer, and return the progress saved with them."""
    weights: dict[str, torch.Tensor] = {}
    moments: dict[int, dict[str, torch.Tensor]] = {}
    try:
        with np.load(path, allow_pickle=False) as stored:
            progress: dict[str, Any] = json.loads(str(stored["progress"]))
            if progress.pop("version") != _VERSION:
                raise ValueError("a newer Fleetree wrote it")
            for key in stored.files:
                match key.split("/"):
                    case ["network", name]:
                        weights[name] = torch.from_numpy(stored[key])
                    case ["optimizer", index, name]:
                        moments.setdefault(int(index), {})[name] = torch.from_numpy(stored[key])
        network.load_state_dict(weights)
        optimizer.load_state_dict({**optimizer.state_dict(), "state": moments})
    except (OSError, ValueError, KeyError, RuntimeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(Location(str(path)), f"cannot resume from it: {error}") from None
    return progress
