"""How well the vision models see: passages in unseen buildings, real photos, and transfer.

python benchmarks/vision.py [--models DIR] [--photos DIR] [--transfer]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from fleetree.basics.geometry import Pose
from fleetree.evaluation.image_goals import other_light
from fleetree.evaluation.statistics import share_of
from fleetree.skills.explore.similarity import Similarity
from fleetree.skills.perception.vision import COLUMNS, Vision, fitted
from fleetree.training.scenes import make_scene
from fleetree.training.topological import transfer

PHOTOS = Path(__file__).parents[2] / "shared" / "data" / "photos" / "rtabmap-corridor"
# Seeds below those of training.
UNSEEN, SEEN_IN_TRANSFER = range(100, 140), range(200, 204)


def labelled(look, seeds, each):
    """As many pictures with a passage 2 m ahead as without, so accuracy is balanced."""
    pictures, labels = [], []
    for seed in seeds:
        scene, rng, counts = make_scene(seed, look), np.random.default_rng(seed), [0, 0]
        while min(counts) < each // 2:
            pose = Pose(*rng.choice(scene.spots), rng.uniform(-np.pi, np.pi))
            run = scene.truth(pose)[1][COLUMNS // 2 - 1 : COLUMNS // 2 + 1].mean()
            label = bool(run > transfer.LABELLED_LENGTH)
            if counts[label] < each // 2:
                counts[label] += 1
                scene.world.light = other_light(rng)
                pictures.append(scene.camera.read(pose, len(labels)).rgb)
                labels.append(label)
    return pictures, labels


def accuracy(vision, pictures, labels):
    said = [
        vision.see(picture).passage_ahead(transfer.LABELLED_LENGTH) > 0.5 for picture in pictures
    ]
    return f"{share_of(np.equal(said, labels).tolist())}, {len(labels)} pictures"


def recall(vision, folder, darkened):
    """Photos 1 to 40 are the database, and the other 44 the queries."""
    photos = [np.asarray(Image.open(folder / f"{n}.jpg").convert("RGB")) for n in range(1, 85)]
    if darkened:
        photos[40:] = [(255 * 0.6 * (photo / 255) ** 2).astype(np.uint8) for photo in photos[40:]]
    descriptors = np.array([vision.see(fitted(photo)).descriptor for photo in photos])
    descriptors -= descriptors[:40].mean(axis=0)
    descriptors /= np.linalg.norm(descriptors, axis=1, keepdims=True)
    best = (descriptors[40:] @ descriptors[:40].T).argmax(axis=1)
    matches = np.asarray(Image.open(folder / "samples_GT.bmp").convert("L")) > 128
    return f"{share_of(matches[np.arange(40, 84), best].tolist())}, 44 queries"


def end_check_accuracy(similarity, robot):
    """Pairs within 1 m against pairs 1 to 2.5 m apart. One camera faces the same way in both."""
    right = []
    for seed in UNSEEN[:15]:
        scene, rng = make_scene(seed, "office", robot=robot), np.random.default_rng(seed)
        for _ in range(7):
            goal = Pose(*rng.choice(scene.spots), rng.uniform(-np.pi, np.pi))
            apart = np.hypot(*(scene.spots - (goal.x, goal.y)).T)
            ring = similarity.ring_of(scene.camera.read(goal).rgb)
            for is_same, near in ((True, apart <= 1), (False, (apart > 1) & (apart < 2.5))):
                scene.world.light = other_light(rng)
                yaw = goal.yaw if scene.camera.sensor.views == 1 else rng.uniform(-np.pi, np.pi)
                seen = similarity.ring_of(
                    scene.camera.read(Pose(*rng.choice(scene.spots[near]), yaw)).rgb
                )
                right.append((similarity.same_place(seen, ring) > 0.5) == is_same)
    return f"{share_of(right)}, {len(right)} pairs"


def measure_transfer(models):
    """Both tools get 360 pictures of four workshops, and are judged on other workshops."""
    tested, given = labelled("workshop", UNSEEN, 30), labelled("workshop", SEEN_IN_TRANSFER, 90)
    print("Workshop, as it is:", accuracy(Vision(models), *tested))
    with tempfile.TemporaryDirectory() as scratch:
        tuned, adapted = Path(scratch, "tuned"), Path(scratch, "adapted")
        transfer.finetune_passage(*given, 200, models, tuned, lambda *_: None)
        print("Workshop, fine-tuned:", accuracy(Vision(tuned), *tested))
        transfer.adapt_backbone(given[0], 300, models, adapted, lambda *_: None)
        print("Workshop, adapted:", accuracy(Vision(adapted), *tested))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=Path)
    parser.add_argument("--photos", type=Path, default=PHOTOS)
    parser.add_argument("--transfer", action="store_true")
    given = parser.parse_args()
    if given.transfer:
        measure_transfer(given.models)
        return
    vision = Vision(given.models)
    for look in ("office", "plain"):
        print(f"Passage accuracy, {look}:", accuracy(vision, *labelled(look, UNSEEN, 30)))
    for name, robot in (("panoramas", "turtlebot"), ("one camera", "ttbot")):
        print(f"End check accuracy, {name}:", end_check_accuracy(Similarity(given.models), robot))
    if given.photos.is_dir():
        print("Recall@1 on real photos:", recall(vision, given.photos, darkened=False))
        print("Recall@1, queries darkened:", recall(vision, given.photos, darkened=True))


if __name__ == "__main__":
    main()
