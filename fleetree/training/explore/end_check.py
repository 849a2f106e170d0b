"""The siamese end check: one encoder for both pictures, and a head that compares the two."""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from fleetree.skills.explore.similarity import (
    A_VIEW,
    DIRECTIONS,
    EMBEDDING,
    NEUTRAL,
    SAME_PLACE,
    SHARPNESS,
    VIEWS,
)
from fleetree.training.backbone import FEATURE_SCALE, SHAPES
from fleetree.training.explore.panoramas import A_BUILDING, GROUP, GROUPS_A_BUILDING
from fleetree.training.exporting import export
from fleetree.training.loop import Report, fit, half_precision
from fleetree.training.pictures import Pictures
from fleetree.training.regime import FROM_SCRATCH, Regime

_GROUPS_A_BATCH = 4
_SAME_SPOT, _OTHER_SPOT = 0.3, 1.0
# How many directions either way a match may have slid, through parallax.
_SLIDES = (0, 1, 2, 4, 8)
_PAIRS = 96
_ONE_CAMERA_SHARE = 0.25


class DirectionEncoder(nn.Module):
    """An embedding for each of a view's 16 directions, the same from wherever that spot is seen."""

    resampling: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.coarse = nn.Conv2d(SHAPES["coarse"][0], 64, 1)
        self.middle = nn.Conv2d(SHAPES["middle"][0], 64, (2, 1), (2, 1))
        self.local = nn.Conv2d(64, 48, 1)
        self.columns = nn.Sequential(
            nn.Conv2d(48 * 6, 128, 1), nn.ReLU(), nn.Conv2d(128, EMBEDDING, (1, 3), padding=(0, 1))
        )
        # A pinhole's columns are even in the tangent, and a ring's directions in the angle.
        angles = ((torch.arange(A_VIEW) + 0.5) / A_VIEW - 0.5) * math.tau / VIEWS
        places = ((angles.tan() + 1) * A_VIEW / 2 - 0.5).clamp(0, A_VIEW - 1)
        self.register_buffer(
            "resampling", (1 - (places[:, None] - torch.arange(A_VIEW)).abs()).relu()
        )

    def forward(self, middle: Tensor, coarse: Tensor) -> Tensor:
        wide = functional.interpolate(self.coarse(coarse / FEATURE_SCALE), scale_factor=(1.0, 2.0))
        local = self.local((wide + self.middle(middle / FEATURE_SCALE)).relu()).relu()
        columns = self.columns(local.reshape(-1, 48 * 6, 1, A_VIEW))[:, :, 0].transpose(1, 2)
        return functional.normalize((self.resampling @ columns).float(), dim=2)


class EndCheck(nn.Module):
    """For each turn between two rings: how well their directions match, and how far they slid."""

    turned: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.judge = nn.Sequential(
            nn.Linear(2 * len(_SLIDES) + 2, 48),
            nn.ReLU(),
            nn.Linear(48, 32),
            nn.ReLU(),
            nn.Linear(32, 1),
        )
        steps, reach = torch.arange(DIRECTIONS), _SLIDES[-1]
        turns = torch.arange(-reach, DIRECTIONS + reach)
        self.register_buffer("turned", ((steps[:, None] + turns) % DIRECTIONS)[None])

    def forward(self, ring: Tensor, goal: Tensor) -> Tensor:
        # [pair, turn, the goal's direction]. ONNX Runtime is slow where the last axis is sliced.
        turned = self.turned.transpose(1, 2).expand(len(ring), -1, -1)
        cosines = (ring @ goal.transpose(1, 2)).gather(1, turned)
        slid, reach = [cosines], _SLIDES[-1]
        for step in (1, 1, 2, 4):
            last = slid[-1]
            wider = torch.maximum(last[:, : -2 * step], last[:, 2 * step :])
            slid.append(torch.maximum(wider, last[:, step:-step]))
        firsts = zip(slid, (reach - slide for slide in _SLIDES), strict=True)
        bands = torch.stack([band[:, first : first + DIRECTIONS] for band, first in firsts], 1)
        seen = (cosines[:, None, reach : reach + DIRECTIONS] != 0).float()
        overlap, bands = seen.sum(3) + 0.01, bands * seen
        means = [part.sum(3) / overlap for part in (bands, (bands - 0.75).relu())]
        extent = (ring.abs().sum(2) > 0).float().mean(1) * (goal.abs().sum(2) > 0).float().mean(1)
        extents = extent[:, None, None].expand(-1, 1, DIRECTIONS)
        features = torch.cat(
            (8 * (means[0] - 0.7), 16 * means[1] - 1, 4 * overlap / DIRECTIONS - 2, extents), 1
        )
        logits: Tensor = 3 * self.judge(features.transpose(1, 2))[..., 0] - 30 * (overlap[:, 0] < 4)
        return logits.logsumexp(1)


def train_end_check(
    panoramas: Pictures, steps: int, folder: Path, report: Report, regime: Regime = FROM_SCRATCH
) -> None:
    torch.manual_seed(0)
    encoder, head = DirectionEncoder(), EndCheck()
    regime.begin(encoder, "direction_encoder.onnx", folder)
    regime.begin(head, "end_check.onnx", folder)

    def loss_at(step: int) -> Tensor:
        rng = np.random.default_rng(step)
        # All from one building, whose rooms share their textures: the look-alikes are in the batch.
        groups = rng.permutation(GROUPS_A_BUILDING)[:_GROUPS_A_BATCH, None] * GROUP + np.arange(
            GROUP
        )
        indices = rng.integers(len(panoramas) // A_BUILDING) * A_BUILDING + groups.ravel()
        middle, coarse, poses, spots, is_open = panoramas.batch(
            indices, "middle", "coarse", "poses", "spots", "open"
        )
        with half_precision():
            rings = encoder(middle.flatten(0, 1), coarse.flatten(0, 1)).reshape(
                -1, DIRECTIONS, EMBEDDING
            )
        return 2 * _spot_loss(rings, spots) + _pair_loss(head, rings, poses, is_open)

    both = nn.ModuleList((encoder, head))
    fit(both, loss_at, steps, regime.rate(3e-3), folder / "end_check.npz", report)
    features = {name: torch.zeros(1, *SHAPES[name]) for name in ("middle", "coarse")}
    export(encoder, features, ["columns"], folder / "direction_encoder.onnx")
    rings = {name: torch.zeros(1, DIRECTIONS, EMBEDDING) for name in ("ring", "goal")}
    export(head, rings, ["logit"], folder / "end_check.onnx")


def _spot_loss(rings: Tensor, spots: Tensor) -> Tensor:
    """Balanced, so that a cosine reads as a log likelihood ratio. Matches are sought in a group."""
    embeddings, points = (
        rings.reshape(_GROUPS_A_BATCH, -1, EMBEDDING),
        spots.reshape(_GROUPS_A_BATCH, -1, 2),
    )
    half = embeddings.shape[1] // 2
    ours, theirs = (
        embeddings[:, :half],
        torch.cat((embeddings[:, half:], embeddings.roll(1, 0)[:, ::3]), 1),
    )
    apart = torch.cdist(
        points[:, :half], torch.cat((points[:, half:], points.roll(1, 0)[:, ::3]), 1)
    )
    logits = SHARPNESS * (ours @ theirs.transpose(1, 2) - NEUTRAL)
    same, other = apart < _SAME_SPOT, apart > _OTHER_SPOT
    return _mean(functional.softplus(-logits), same) + _mean(functional.softplus(logits), other)


def _pair_loss(head: EndCheck, rings: Tensor, poses: Tensor, is_open: Tensor) -> Tensor:
    """Half the pairs are within a metre. The others are just too far, behind a wall, or alike."""
    apart, count = torch.cdist(poses[:, :2], poses[:, :2]), len(poses)
    together = torch.block_diag(*torch.ones(_GROUPS_A_BATCH, GROUP, GROUP)).bool()  # type: ignore[no-untyped-call]
    reachable = together & is_open.repeat(1, _GROUPS_A_BATCH).bool()
    same = reachable & (apart <= SAME_PLACE) & ~torch.eye(count, dtype=torch.bool)
    other = (apart > SAME_PLACE) | (together & ~reachable)
    gists = functional.normalize(rings.detach().mean(1))
    hardness = other * (torch.exp(6 * (gists @ gists.T - 1)) + (apart < 1.6))
    chosen = torch.cat(
        [
            torch.multinomial(odds.flatten() + 1e-9, _PAIRS // 2, True)
            for odds in (same.float(), hardness)
        ]
    )
    ring, goal = rings[chosen // count], rings[chosen % count]
    # With one camera, each picture is one view, and the two face about the same way.
    alone = torch.rand(_PAIRS) < _ONE_CAMERA_SHARE
    own = torch.randint(VIEWS, (_PAIRS,))
    turns = (poses[chosen % count, 2] - poses[chosen // count, 2]) * VIEWS / math.tau
    views = torch.arange(DIRECTIONS) // A_VIEW
    ring = (
        ring * (~(alone & (torch.rand(_PAIRS) < 0.7))[:, None] | (views == own[:, None]))[..., None]
    )
    goal = goal * (~alone[:, None] | (views == ((own + turns.round()) % VIEWS)[:, None]))[..., None]
    return functional.binary_cross_entropy_with_logits(
        head(ring, goal), same.flatten()[chosen].float()
    )


def _mean(values: Tensor, where: Tensor) -> Tensor:
    return (values * where).sum() / where.sum().clamp(min=1)
