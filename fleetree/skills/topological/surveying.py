"""Building a survey from pictures whose positions and angles are known."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fleetree.basics.compiled import Floats, Integers, kernel
from fleetree.maps.surveys import LONGEST_EDGE, THUMBNAIL, VIEWS, Survey
from fleetree.skills.perception.photo_folders import View
from fleetree.skills.perception.vision import COLUMNS, PASSAGE_LENGTHS, Vision, fitted

__all__ = ["LIKELY", "View", "build_survey", "flaws_of", "parts_of"]

# No part of a unit descriptor comes near this, so a byte loses next to nothing.
_DESCRIPTOR_SCALE = 0.3 / 127
_SAME_SPOT = 0.05
_LEAST_PASSAGE = 0.03
# Towards a picture's edge, part of the way is out of sight.
_USABLE_WIDTH = 0.65
_FIRST_LENGTH, _LENGTH_STEP = PASSAGE_LENGTHS[0], PASSAGE_LENGTHS[1] - PASSAGE_LENGTHS[0]
_MOST_NAMED = 3
_WIDEST_VIEW_GAP = math.radians(45)
LIKELY = -math.log(0.5)
"""An edge lighter than this is more likely free than not."""


def build_survey(views: Iterable[View], vision: Vision, fov: float) -> Survey:
    """Views taken at one spot make a node. Only the passage detector says which are joined."""
    nodes: dict[tuple[int, int], int] = {}
    positions, owners, angles, descriptors, passages, ranges, thumbnails = (
        [],
        [],
        [],
        [],
        [],
        [],
        [],
    )
    for view in views:
        pose, picture = view.pose, fitted(view.picture)
        spot = (round(pose.x / _SAME_SPOT), round(pose.y / _SAME_SPOT))
        if spot not in nodes:
            nodes[spot] = len(nodes)
            positions.append((pose.x, pose.y))
        sight = vision.see(picture)
        owners.append(nodes[spot])
        angles.append(pose.yaw)
        whole = np.rint(sight.descriptor / _DESCRIPTOR_SCALE).clip(-127, 127)
        descriptors.append(whole.astype(np.int8))
        passages.append(sight.passage.copy())
        ranges.append(sight.ranges.astype(np.float16))
        thumbnails.append(_thumbnail(picture))
    view_nodes, view_angles, spots = np.array(owners), np.array(angles), np.array(positions)
    edges = _edges(spots, view_nodes, view_angles, np.array(passages), fov)
    descriptor_identity, passage_identity = vision.identities
    return Survey(
        descriptor_identity, passage_identity, fov, _DESCRIPTOR_SCALE, spots, view_nodes,
        view_angles, np.array(descriptors), np.array(ranges), np.array(thumbnails), *edges,
    )  # fmt: skip


def parts_of(survey: Survey) -> Integers:
    """Each node's part of the graph, joined by likely edges; 0 is the largest."""
    likely, count = survey.edges[survey.edge_weights < LIKELY], len(survey.positions)
    labels = connected_components(coo_array((np.ones(len(likely)), likely.T), (count, count)))[1]
    parts: Integers = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
    return parts


def flaws_of(survey: Survey) -> Iterator[str]:
    """What would make navigation on this survey fail, and where it is."""
    parts, positions = parts_of(survey), survey.positions
    if parts.max() > 0:
        firsts = [positions[np.argmax(parts == part)] for part in range(1, parts.max() + 1)]
        yield (
            f"the graph falls into {parts.max() + 1} parts; {np.count_nonzero(parts)} of its "
            f"{len(parts)} nodes have no likely passage to the largest, as at {_named(firsts)}"
        )
    if len(positions) > 1:
        lonely = positions[KDTree(positions).query(positions, 2)[0][:, 1] >= LONGEST_EDGE]
        if len(lonely):
            yield (
                f"gaps: {len(lonely)} nodes have no other within {LONGEST_EDGE} m, "
                f"as at {_named(lonely)}"
            )
    order = np.argsort(survey.view_nodes, kind="stable")
    each = np.split(
        survey.view_angles[order] % math.tau, np.bincount(survey.view_nodes).cumsum()[:-1]
    )
    gaps = np.array(
        [np.diff(np.sort(angles), append=angles.min() + math.tau).max() for angles in each]
    )
    if len(partial := positions[gaps > _WIDEST_VIEW_GAP]):
        yield (
            f"gaps: {len(partial)} nodes were not photographed all the way round ({VIEWS} views "
            f"are best), as at {_named(partial)}"
        )


def _named(positions: Iterable[Floats]) -> str:
    return ", ".join(f"({x:.1f}, {y:.1f})" for x, y in list(positions)[:_MOST_NAMED])


def _thumbnail(picture: NDArray[np.uint8]) -> NDArray[np.uint8]:
    return np.asarray(Image.fromarray(picture).reduce(picture.shape[0] // THUMBNAIL[0]))


def _edges(
    positions: Floats, view_nodes: Integers, view_angles: Floats, passages: Floats, fov: float
) -> tuple[Integers, Floats, Floats]:
    pairs = KDTree(positions).query_pairs(LONGEST_EDGE - 1e-9, output_type="ndarray")
    pairs = pairs[np.lexsort(pairs.T)]
    edges = np.concatenate((pairs, pairs[:, ::-1]))
    steps = positions[edges[:, 1]] - positions[edges[:, 0]]
    angles, lengths = np.arctan2(steps[:, 1], steps[:, 0]), np.hypot(*steps.T)
    order = np.argsort(view_nodes, kind="stable")
    firsts = np.concatenate(((0,), np.bincount(view_nodes).cumsum()))
    seen = (view_angles[order], passages[order], firsts, math.tan(fov / 2))
    odds = _log_odds(edges[:, 0].copy(), angles, lengths, *seen)
    # An edge that was photographed from one end only takes that end's word.
    odds = np.where(np.isnan(odds), np.roll(odds, len(pairs)), odds)
    weights = np.logaddexp(0, -np.nan_to_num(odds, nan=-np.inf))
    kept = np.maximum(weights, np.roll(weights, len(pairs))) < -math.log(_LEAST_PASSAGE)
    return edges[kept], angles[kept], weights[kept]


@kernel
def _log_odds(
    sources: Integers,
    angles: Floats,
    lengths: Floats,
    view_angles: Floats,
    passages: Floats,
    firsts: Integers,
    half_view: float,
) -> Floats:
    """The detector's mean answer over each view of the source that has the edge well in sight."""
    odds = np.full(len(sources), np.nan)
    for edge in range(len(sources)):
        rung = min(
            max((lengths[edge] - _FIRST_LENGTH) / _LENGTH_STEP, 0.0), passages.shape[1] - 1.001
        )
        total, count = 0.0, 0
        for view in range(firsts[sources[edge]], firsts[sources[edge] + 1]):
            offset = angles[edge] - view_angles[view]
            left = math.tan(offset) / half_view
            if math.cos(offset) > 0 and abs(left) < _USABLE_WIDTH:
                column, shorter = int((1 - left) / 2 * COLUMNS), int(rung)
                near, far = passages[view, shorter, column], passages[view, shorter + 1, column]
                total, count = total + near + (rung - shorter) * (far - near), count + 1
        if count:
            odds[edge] = total / count
    return odds
