"""The arithmetic of PPO, which the reinforcement trainers share."""

from collections.abc import Mapping

import torch
from torch import Tensor

_TRACE = 0.9
_CLIP = 0.2


def advantages(batch: Mapping[str, Tensor], following: Tensor, discount: float) -> Tensor:
    """Generalised advantage estimates over [time, episode].

    `following` is the value after the last step. An episode that was `cut` for lack of time would
    have gone on.
    """
    found, running = torch.empty_like(batch["value"]), torch.zeros_like(following)
    for step in reversed(range(len(found))):
        value, goes_on = batch["value"][step], 1 - batch["ended"][step]
        later = goes_on * following + batch["cut"][step] * value
        error = batch["reward"][step] + discount * later - value
        found[step] = running = error + discount * _TRACE * goes_on * running
        following = value
    return found


def clipped_gain(change: Tensor, advantage: Tensor) -> Tensor:
    """`change` is that of each action's log probability since it was taken."""
    ratio, advantage = change.exp(), (advantage - advantage.mean()) / (advantage.std() + 1e-6)
    return torch.minimum(ratio * advantage, ratio.clamp(1 - _CLIP, 1 + _CLIP) * advantage).mean()
