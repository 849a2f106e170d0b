"""Networks to ONNX files, and their weights back again for fine-tuning."""

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import onnx
import torch
from torch import Tensor, nn

from fleetree.basics.errors import InputError, Location
from fleetree.skills.onnx_models import load_model
from fleetree.training.atomic_writes import written_whole


def export(
    network: nn.Module, inputs: Mapping[str, Tensor], outputs: Sequence[str], path: Path
) -> None:
    """Weights keep their names, so that `restore` can find them."""
    written, was_training = io.BytesIO(), network.training
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the tracing exporter is deprecated, but needs no extras
        torch.onnx.export(
            network.eval(),
            tuple(inputs.values()),
            written,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=list(outputs),
            opset_version=17,
            do_constant_folding=False,
            dynamo=False,
        )
    network.train(was_training)
    with written_whole(path) as file:
        file.write(written.getvalue())


def restore(network: nn.Module, path: Path) -> None:
    load_model(path)  # it says what is wrong with a file that is missing or is no model
    graph = onnx.load_model_from_string(path.read_bytes()).graph
    stored = {
        item.name: torch.tensor(onnx.numpy_helper.to_array(item)) for item in graph.initializer
    }
    # The exporter stores equal weights once, and names the others as its copies.
    stored |= {
        node.output[0]: stored[node.input[0]]
        for node in graph.node
        if node.op_type == "Identity" and node.input[0] in stored
    }
    try:
        network.load_state_dict(stored)
    except RuntimeError:
        raise InputError(Location(str(path)), "this model was not made by this trainer") from None
