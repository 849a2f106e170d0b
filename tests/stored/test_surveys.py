"""A stored survey, when a later release or the user has other weights."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper
from PIL import Image

import fleetree
from fleetree.bringup.surveys import survey_for
from fleetree.maps.sites import read_site
from fleetree.maps.surveys import SURVEY_VERSION, read_survey, write_survey
from fleetree.robots.profile import read_profile
from fleetree.skills import onnx_models
from fleetree.skills.perception.vision import Vision
from fleetree.skills.perception.vision_models import MODEL_FILES, models_that_made

METHODS = Path(__file__).parent / "version-1" / "methods"
BACKBONE, DESCRIPTOR, PASSAGE = MODEL_FILES
# Every descriptor identity that the shipped models have put in users' surveys. Only add to it.
RELEASED = ("12891e4d217590db", "254c990ff72253d1")
LAB = np.asarray(Image.open(METHODS / "lab.png").convert("RGB"))


def retrain(source, target):
    """Other weights, about as good. The descriptor's answers match none of those before."""
    model = onnx.load(source)
    graph = model.graph
    largest = max(graph.initializer, key=lambda tensor: np.prod(tensor.dims))
    weights = numpy_helper.to_array(largest) * np.float32(1.01)
    largest.CopyFrom(numpy_helper.from_array(weights, largest.name))
    if source.name == DESCRIPTOR:
        old = graph.output[0].name
        graph.node.append(helper.make_node("Neg", [old], [f"not_{old}"]))
        graph.output[0].name = f"not_{old}"
    onnx.save(model, target)


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Gives a function that ships new weights for some of the models."""
    shipped = shutil.copytree(onnx_models.SHIPPED, tmp_path / "shipped")
    monkeypatch.setattr(onnx_models, "SHIPPED", shipped)

    def ship(*names):
        earlier = shipped / "earlier" / str(max(onnx_models.generations(), default=0) + 1)
        earlier.mkdir(parents=True)
        for name in names:
            shutil.copy(shipped / name, earlier)
            retrain(shipped / name, shipped / name)

    return ship


@pytest.fixture
def home(tmp_path):
    return shutil.copytree(METHODS, tmp_path / "home", ignore=shutil.ignore_patterns("cut-off"))


def own_models(home, retrained, copied=MODEL_FILES):
    folder = home / "models"
    folder.mkdir()
    for name in copied:
        shutil.copy(onnx_models.model_path(name, None, generation=1), folder)
    retrain(folder / retrained, folder / retrained)
    with (home / "site.yaml").open("a") as site:
        site.write("models: models\n")
    return folder


def survey_again(home):
    """In today's format, with the site's models."""
    bare = home / "bare.yaml"
    bare.write_text((home / "site.yaml").read_text().replace("survey: survey.npz\n", ""))
    write_survey(survey_for(read_site(bare), read_profile("ttbot")), home / "survey.npz")


def relabel(survey, **about):
    with np.load(survey) as stored:
        arrays = {**stored, "about": json.dumps(json.loads(str(stored["about"])) | about)}
    np.savez(survey, **arrays)


def finds_the_lab(home):
    result = fleetree.run(home / "picture.yaml", "ttbot", site=home / "site.yaml", time_limit=120)
    return result.succeeded and result.final_pose.distance_to(fleetree.Pose(5.0, 1.8)) < 1.5


def test_all_weights_that_users_have_surveyed_with_are_still_shipped():
    """If this fails, see how to ship new weights in skills/models/vision.md."""
    assert [identity for identity in RELEASED if models_that_made(identity, None) is None] == []
    assert Vision().identities[0] in RELEASED


@pytest.mark.parametrize("name", MODEL_FILES)
def test_the_weights_of_release_1_are_missed_if_one_file_is_overwritten(release, name):
    path = onnx_models.model_path(name, None, generation=1)
    retrain(path, path)
    assert models_that_made(RELEASED[0], None) is None


@pytest.mark.parametrize(
    "releases",
    [[], [[BACKBONE]], [[DESCRIPTOR]], [[PASSAGE]], [[PASSAGE], [DESCRIPTOR], MODEL_FILES]],
    ids=["none", "backbone", "descriptor", "passage", "three releases"],
)
def test_a_survey_of_version_1_is_driven_on_after_new_weights_ship(home, release, releases):
    survey = read_survey(home / "survey.npz")
    before = Vision(None, survey).see(LAB)
    for names in releases:
        release(*names)
    sight = Vision(None, survey).see(LAB)
    assert np.array_equal(sight.descriptor, before.descriptor)
    assert np.array_equal(sight.passage, Vision().see(LAB).passage)
    assert finds_the_lab(home)


def test_a_survey_made_between_two_releases_keeps_its_own_weights(home, release):
    release(DESCRIPTOR)
    survey_again(home)
    release(BACKBONE, DESCRIPTOR)
    assert finds_the_lab(home)


@pytest.mark.parametrize(
    ("name", "changed"), [(BACKBONE, [1, 1]), (DESCRIPTOR, [1, 0]), (PASSAGE, [0, 1])]
)
def test_an_identity_changes_only_with_the_weights_that_made_its_part(release, name, changed):
    before = Vision().identities
    release(name)
    assert [old != new for old, new in zip(before, Vision().identities, strict=True)] == changed


@pytest.mark.parametrize("copied", [MODEL_FILES, [PASSAGE]])
def test_a_users_detector_keeps_their_survey_and_its_backbone(home, release, copied):
    folder = own_models(home, PASSAGE, copied)
    survey_again(home)
    survey = read_survey(home / "survey.npz")
    before = Vision(folder, survey).see(LAB)
    release(*MODEL_FILES)
    assert np.array_equal(Vision(folder, survey).see(LAB).passage, before.passage)
    assert finds_the_lab(home)


def test_a_survey_of_version_1_made_with_a_users_models_outlives_new_weights(home, release):
    folder = own_models(home, PASSAGE)
    files = b"".join((folder / name).read_bytes() for name in MODEL_FILES)
    relabel(home / "survey.npz", models=hashlib.sha256(files).hexdigest()[:16])
    release(*MODEL_FILES)
    assert finds_the_lab(home)


def test_fine_tuning_the_detector_does_not_spoil_a_survey_of_version_1(home):
    folder, survey = own_models(home, PASSAGE), read_survey(home / "survey.npz")
    assert np.array_equal(Vision(folder, survey).see(LAB).passage, Vision(folder).see(LAB).passage)
    assert finds_the_lab(home)


def test_a_users_own_descriptor_is_not_passed_over_but_takes_a_survey_of_its_own(home):
    own_models(home, DESCRIPTOR)
    with pytest.raises(fleetree.InputError, match=r"site.yaml:2:9: .*made with other models"):
        finds_the_lab(home)
    survey_again(home)
    assert finds_the_lab(home)


def test_a_survey_of_a_later_version_is_refused(home):
    relabel(home / "survey.npz", version=SURVEY_VERSION + 1)
    with pytest.raises(fleetree.InputError, match=f"version {SURVEY_VERSION + 1}; upgrade"):
        finds_the_lab(home)
