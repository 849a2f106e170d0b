import shutil

import pytest

from fleetree.basics.errors import InputError
from fleetree.robots.profile import read_profile
from fleetree.skills.explore.crowd_policy import CrowdPolicy
from fleetree.skills.explore.similarity import Similarity
from fleetree.skills.onnx_models import SHIPPED, named_model
from fleetree.skills.perception.vision import Vision
from fleetree.skills.topological.local_policy import LocalPolicy

USERS = {
    "backbone.onnx": Vision,
    "passage_detector.onnx": Vision,
    "end_check.onnx": Similarity,
    "local_policy.onnx": lambda folder: LocalPolicy(read_profile("ttbot"), folder),
    "crowd_policy.onnx": lambda folder: CrowdPolicy(read_profile("turtlebot"), folder),
}


@pytest.mark.parametrize("name", USERS)
def test_another_kind_of_model_under_a_known_name_is_refused_as_it_is_loaded(tmp_path, name):
    shutil.copy(SHIPPED / "goal_policy.onnx", tmp_path / name)
    with pytest.raises(
        InputError, match=rf"{name}: it has the inputs \(features\) .* but a {name}"
    ):
        USERS[name](tmp_path)


def test_a_users_model_stands_in_for_the_shipped_one_of_its_name_only(tmp_path):
    own, other = "goal_policy.onnx", "end_check.onnx"
    shutil.copy(SHIPPED / own, tmp_path)
    assert named_model(own, tmp_path) is not named_model(own, None)
    assert named_model(other, tmp_path) is named_model(other, None)
