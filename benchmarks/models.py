"""Each shipped model's latency, beside the same network in eager torch. Both get one thread.

python benchmarks/models.py
"""

import time

import numpy as np
import torch

from fleetree.skills.onnx_models import SHIPPED, load_model
from fleetree.training.backbone import BackboneNetwork
from fleetree.training.explore.crowd import CrowdNetwork
from fleetree.training.explore.end_check import DirectionEncoder, EndCheck
from fleetree.training.explore.goal_policy import GoalNetwork
from fleetree.training.point_goal.network import Network, OneDecision
from fleetree.training.topological.descriptor import DescriptorNetwork
from fleetree.training.topological.passage import PassageNetwork
from fleetree.training.topological.policy import PolicyNetwork
from fleetree.training.virtual_guide.policy import GuideNetwork
from fleetree.training.virtual_guide.segmenter import Decoder, Segmenter

NETWORKS = {
    "point_goal": lambda: OneDecision(Network()),
    "backbone": BackboneNetwork,
    "place_descriptor": DescriptorNetwork,
    "passage_detector": PassageNetwork,
    "local_policy": PolicyNetwork,
    "direction_encoder": DirectionEncoder,
    "end_check": EndCheck,
    "goal_policy": GoalNetwork,
    "crowd_policy": CrowdNetwork,
    "segmenter": lambda: Segmenter(Decoder()),
    "guide_policy": GuideNetwork,
}


def median_of(call, seconds=0.4):
    times, began = [], time.perf_counter()
    while (start := time.perf_counter()) - began < seconds:
        call()
        times.append(time.perf_counter() - start)
    return 1e3 * np.median(times)


@torch.inference_mode()
def compared(path):
    model, network, rng = load_model(path), NETWORKS[path.stem]().eval(), np.random.default_rng(0)
    inputs = {name: rng.random(shape, np.float32) for name, shape in model.inputs.items()}
    tensors = [torch.from_numpy(array) for array in inputs.values()]
    eager = network(*tensors)
    first = eager[0] if isinstance(eager, tuple) else eager
    assert model(**inputs)[0].shape == first.shape, "they are not the same"
    return median_of(lambda: model(**inputs)), median_of(lambda: network(*tensors))


def main():
    torch.set_num_threads(1)
    print("| Model | Ours, ms | Eager torch, ms | Ratio |\n" + "|---" * 4 + "|")
    for path in sorted(SHIPPED.glob("*.onnx")):
        ours, eager = compared(path)
        print(f"| `{path.stem}` | {ours:.3f} | {eager:.3f} | {eager / ours:.1f} |")


if __name__ == "__main__":
    main()
