"""The loop that supervised trainers share: a schedule, checkpoints, and going on from one."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import torch
from torch import Tensor, nn

from fleetree.training.checkpoints import load_checkpoint, save_checkpoint

_STEPS_A_CHECKPOINT = 500
_WARM_UP = 50


@dataclass
class Progress:
    steps: int = 0
    seconds: float = 0.0
    figures: dict[str, float] = field(default_factory=dict)


Report = Callable[[str, int, int, str], None]
"""Takes a stage's name, how much of it is done, how much there is, and a remark."""


def half_precision() -> torch.autocast:
    """bfloat16 is about twice as fast where the processor has it, and far slower where not."""
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.autocast("cpu", torch.bfloat16, enabled=native)


def fit(
    network: nn.Module,
    loss_at: Callable[[int], Tensor],
    steps: int,
    rate: float,
    checkpoint: Path,
    report: Report,
    decay: float = 0.02,
) -> Progress:
    """AdamW on a cosine schedule. `loss_at` draws its batch from the step's number."""
    torch.set_num_threads(1)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=decay, fused=True)
    progress = Progress()
    if checkpoint.exists():
        progress = Progress(**load_checkpoint(checkpoint, network, optimizer))
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    while progress.steps < steps:
        began, step = time.process_time(), progress.steps
        torch.manual_seed(step)
        share = min((step + 1) / _WARM_UP, 0.51 + 0.49 * math.cos(math.pi * step / steps))
        optimizer.param_groups[0]["lr"] = rate * share
        loss = loss_at(step)
        optimizer.zero_grad()
        torch.autograd.backward(loss)
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0, foreach=True)
        optimizer.step()
        recent = progress.figures.get("loss", loss.item())
        progress.figures["loss"] = recent + 0.02 * (loss.item() - recent)
        progress.steps += 1
        progress.seconds += time.process_time() - began
        if progress.steps % _STEPS_A_CHECKPOINT == 0 or progress.steps == steps:
            save_checkpoint(checkpoint, network, optimizer, asdict(progress))
            with checkpoint.with_suffix(".jsonl").open("a", encoding="utf-8") as log:
                print(json.dumps(asdict(progress)), file=log)
        report(checkpoint.stem, progress.steps, steps, f"loss {progress.figures['loss']:.3f}")
    return progress
