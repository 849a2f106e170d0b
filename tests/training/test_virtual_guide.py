import numpy as np

from fleetree.skills.perception.segmentation import Segmenter
from fleetree.skills.virtual_guide.policy import GuidePolicy
from fleetree.training.virtual_guide import drives, policy, segmenter


def test_the_teacher_brings_most_robots_to_their_goals(monkeypatch):
    monkeypatch.setattr(drives, "_FEWEST_COURSES", 6)
    fleet = drives.Drives(12, 0)
    totals = sum(fleet.step(fleet.observe()[2].argmax(1)).sum(0) for _ in range(300))
    assert totals[drives.ARRIVED] >= max(0.75 * totals[drives.ENDED], 12)


def test_training_makes_models_that_load(tmp_path, monkeypatch):
    monkeypatch.setattr(drives, "_FEWEST_COURSES", 2)
    monkeypatch.setattr(policy, "_DRIVES", 4)
    monkeypatch.setattr(segmenter, "_A_WORLD", 4)
    segmenter.train_segmenter(1, 2, tmp_path, lambda *_: None)
    policy.train_guide_policy(2, 2, tmp_path, lambda *_: None)
    picture = np.random.default_rng(0).integers(255, size=(96, 128, 3), dtype=np.uint8)
    classes = Segmenter(tmp_path / "segmenter.onnx").classes(picture)
    assert classes.shape == (96, 128)
    twist = GuidePolicy(tmp_path / "guide_policy.onnx").select_action(np.zeros((96, 128), np.uint8))
    assert 0 <= twist.linear <= 1
