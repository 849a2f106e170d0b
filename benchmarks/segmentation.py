"""The segmenter's IoU against the simulator's labels, in worlds that it did not train on.

python benchmarks/segmentation.py [MAPS...]
"""

import math
import sys
from pathlib import Path

import numpy as np

from fleetree.evaluation.episodes import maps_in
from fleetree.maps.sites import StaticMap, site_of_map
from fleetree.sim.generation.buildings import generate_building
from fleetree.sim.generation.parks import generate_park
from fleetree.sim.sensors.camera import LABEL_COLOURS
from fleetree.sim.world import World
from fleetree.skills.onnx_models import SHIPPED
from fleetree.skills.perception.segmentation import MODEL_FILE, Segmenter
from fleetree.training.virtual_guide.labelled_views import frames_in

PICTURES = 1200
CLASSES = len(LABEL_COLOURS)


def confusions(static_maps, look):
    """For each world, the pixels of each true class that were given each class."""
    segmenter, rng, counts = Segmenter(SHIPPED / MODEL_FILE), np.random.default_rng(0), []
    for static_map in static_maps:
        world = World(static_map.walls, look=look, lawn=static_map.off_limits)
        pairs = [
            CLASSES * frame.labels.astype(int) + segmenter.classes(frame.rgb)
            for frame in frames_in(
                world, static_map, PICTURES // len(static_maps), rng, varied=False
            )
        ]
        counts.append(np.bincount(np.ravel(pairs), minlength=CLASSES**2).reshape(CLASSES, -1))
    return np.array(counts)


def ious(confusion):
    """Not a number for a class that is not there."""
    true, hits = confusion.sum(1), confusion.diagonal()
    return np.where(true > 0, hits / np.maximum(true + confusion.sum(0) - hits, 1), math.nan)


def main(paths):
    buildings = [site_of_map(path).static_map for path in maps_in(paths)]
    buildings = buildings or [StaticMap(generate_building(seed).grid) for seed in range(12)]
    parks = [generate_park(seed).static_map for seed in range(10)]
    print(f"| Look | mIoU | {' | '.join(LABEL_COLOURS)} |\n|" + "---|" * (CLASSES + 2))
    for look in ("office", "plain", "workshop", "outdoor"):
        counts = confusions(parks if look == "outdoor" else buildings, look)
        draws = np.random.default_rng(0).choice(counts, (500, len(counts))).sum(1)
        low, high = np.quantile([np.nanmean(ious(draw)) for draw in draws], (0.025, 0.975))
        each = ious(counts.sum(0))
        cells = " | ".join("" if math.isnan(iou) else f"{iou:.2f}" for iou in each)
        print(f"| {look} | {np.nanmean(each):.3f} ({low:.3f} to {high:.3f}) | {cells} |")


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
