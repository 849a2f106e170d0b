"""The one loop of every trainer: going on from a checkpoint, schedule, checkpoints, log, report."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from fleetree.training.checkpoints import Progress, load_checkpoint, save_checkpoint

_WARM_UP = 50

Report = Callable[[str, int, int, str], None]
"""Takes a stage's name, how much of it is done, how much there is, and a remark."""


@dataclass(frozen=True)
class Plan:
    steps: int
    rate_at: Callable[[int], float]
    checkpoint: Path
    log: Path
    steps_a_round: int = 1
    rounds_a_checkpoint: int = 500
    options: tuple[str, ...] = ()
    """The flags that change what is learned. A checkpoint made with others is refused."""


def run_rounds(
    network: nn.Module,
    optimizer: Optimizer,
    plan: Plan,
    learn: Callable[[Progress], tuple[str, str]],
    report: Report,
    before_checkpoint: Callable[[Progress], None] = lambda _: None,
) -> Progress:
    """`learn` trains for one round, and returns the stage's name and a remark."""
    torch.set_num_threads(1)
    progress = Progress(options=list(plan.options))
    if plan.checkpoint.exists():
        progress = load_checkpoint(plan.checkpoint, network, optimizer, plan.options)
    plan.checkpoint.parent.mkdir(parents=True, exist_ok=True)
    while progress.steps < plan.steps:
        began = time.process_time()
        optimizer.param_groups[0]["lr"] = plan.rate_at(progress.steps)
        stage, remark = learn(progress)
        progress.steps += plan.steps_a_round
        progress.seconds += time.process_time() - began
        rounds = progress.steps // plan.steps_a_round
        if rounds % plan.rounds_a_checkpoint == 0 or progress.steps >= plan.steps:
            before_checkpoint(progress)
            save_checkpoint(plan.checkpoint, network, optimizer, progress)
            with plan.log.open("a", encoding="utf-8") as log:
                print(json.dumps(asdict(progress)), file=log)
        report(stage, progress.steps, plan.steps, remark)
    return progress


def fit(
    network: nn.Module,
    loss_at: Callable[[int], Tensor],
    steps: int,
    rate: float,
    checkpoint: Path,
    report: Report,
    decay: float = 0.02,
    remark: Callable[[], str] = str,
) -> Progress:
    """AdamW on a cosine schedule, a step a round. `loss_at` draws its batch from the step."""
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=decay, fused=True)

    def rate_at(step: int) -> float:
        return rate * min((step + 1) / _WARM_UP, 0.51 + 0.49 * math.cos(math.pi * step / steps))

    def learn(progress: Progress) -> tuple[str, str]:
        torch.manual_seed(progress.steps)
        loss = loss_at(progress.steps)
        descend(network, optimizer, loss, longest=2.0)
        recent = progress.figures.get("loss", loss.item())
        progress.figures["loss"] = recent + 0.02 * (loss.item() - recent)
        return checkpoint.stem, f"loss {progress.figures['loss']:.3f}  {remark()}".rstrip()

    plan = Plan(steps, rate_at, checkpoint, checkpoint.with_suffix(".jsonl"))
    return run_rounds(network, optimizer, plan, learn, report)


def descend(network: nn.Module, optimizer: Optimizer, loss: Tensor, longest: float) -> None:
    """One step of the optimizer, on a gradient cut to the norm `longest`."""
    optimizer.zero_grad()
    torch.autograd.backward(loss)
    torch.nn.utils.clip_grad_norm_(network.parameters(), longest, foreach=True)
    optimizer.step()


def half_precision() -> torch.autocast:
    """bfloat16 is about twice as fast where the processor has it, and far slower where not."""
    native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.autocast("cpu", torch.bfloat16, enabled=native)
