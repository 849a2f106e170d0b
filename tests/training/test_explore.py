import numpy as np

from fleetree.robots.profile import read_profile
from fleetree.skills.explore.crowd_policy import CrowdPolicy
from fleetree.skills.explore.goal_choice import GoalPolicy
from fleetree.skills.explore.similarity import Similarity
from fleetree.training.explore import crowd, goal_policy
from fleetree.training.explore.crowd_teacher import teach
from fleetree.training.explore.recipe import Recipe, train


def test_the_teacher_stops_for_someone_who_is_coming_and_not_for_someone_who_is_going():
    coming, going = (np.array([(1.3, 0.0, pace, 0.0, 0.22)]) for pace in (-1.2, 1.2))
    assert teach(0.0, 1.0, 0.0, coming)[0] < -1
    assert teach(0.0, 1.0, 0.0, going)[0] == 1


def test_training_makes_models_that_load(tmp_path, monkeypatch):
    monkeypatch.setattr(crowd, "_ARENAS", 2)
    monkeypatch.setattr(goal_policy, "_SEARCHES_A_BUILDING", 1)
    train(Recipe(1, 2, 2, 5), tmp_path, lambda *_: None)
    made = {path.stem for path in tmp_path.glob("*.onnx")}
    assert made == {"direction_encoder", "end_check", "goal_policy", "crowd_policy"}
    GoalPolicy("learned", tmp_path)
    CrowdPolicy(read_profile("turtlebot"), tmp_path)
    picture = np.random.default_rng(0).integers(255, size=(96, 512, 3), dtype=np.uint8)
    assert not np.allclose(Similarity(tmp_path).ring_of(picture), Similarity().ring_of(picture))
