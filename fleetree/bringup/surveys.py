"""Surveys of simulated sites, made on demand and kept in the user's cache."""

import hashlib
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from fleetree.basics.compiled import Floats
from fleetree.basics.errors import InputError, Location
from fleetree.basics.geometry import Pose
from fleetree.basics.text_files import FILES_READ
from fleetree.basics.user_cache import user_cache
from fleetree.maps.sites import Site
from fleetree.maps.surveys import MAX_VIEWS, VIEWS, Survey, read_survey, write_survey
from fleetree.robots.profile import CameraSensor, Profile
from fleetree.sim.backends.simulator import BUILTIN, Simulator
from fleetree.sim.sensors.camera import Camera
from fleetree.skills.perception.vision import Vision
from fleetree.skills.perception.vision_models import models_that_made

SPACING = 1.0
# Raised whenever a change to the renderer or the surveyor makes cached surveys wrong.
_CACHE_GENERATION = 1
_SPARE_CLEARANCE = 0.05

Progress = Callable[[int, int], None]


def camera_of(profile: Profile) -> CameraSensor:
    if profile.sensors.camera is None:
        raise InputError(Location("--robot"), f"{profile.name} has no camera")
    return profile.sensors.camera


def survey_for(site: Site, profile: Profile, simulator: Simulator = BUILTIN) -> Survey:
    """The site's own survey if it names one, or else one from the simulator."""
    vision = Vision(site.models)
    if site.survey_file is None:
        return _cached(site, profile, vision, simulator)
    survey = read_survey(site.survey_file, site.survey_at)
    if models_that_made(survey.descriptor_identity, site.models) is None:
        raise InputError(
            site.survey_at or site.where,
            f"{site.survey_file.name} was made with other models ({survey.descriptor_identity}) "
            f"than these ({vision.identities[0]}); make it again with `fleetree survey`, or name "
            "the folder of those models as the site's `models`",
        )
    return survey


def simulated_survey(
    site: Site,
    profile: Profile,
    vision: Vision,
    spacing: float,
    progress: Progress,
    simulator: Simulator = BUILTIN,
) -> Survey:
    """Photographed in normal light, with no people about."""
    from fleetree.sim.generation.survey_spots import survey_spots
    from fleetree.skills.topological.surveying import View, build_survey

    world = simulator.world_of(replace(site, light=1.0))
    sensor, footprint = camera_of(profile).model_copy(update={"views": 1}), profile.footprint
    camera, clearance = Camera(sensor, world), footprint.turning_radius + _SPARE_CLEARANCE
    spots = survey_spots(site.static_map.allowed, clearance, spacing).tolist()
    spots = [spot for spot in spots if world.clearance(Pose(*spot), footprint) > 0]
    if not 0 < len(spots) * VIEWS <= MAX_VIEWS:
        cause = f"over the limit of {MAX_VIEWS:,} views" if spots else f"no room for {profile.name}"
        raise InputError(site.where, f"the map cannot be surveyed: {cause}")

    def views() -> Iterator[View]:
        for node, (x, y) in enumerate(spots):
            for view in range(VIEWS):
                pose = Pose(x, y, view * math.tau / VIEWS)
                yield View(pose, camera.read(pose, node * VIEWS + view).rgb)
            progress(node + 1, len(spots))

    return _outside_keep_out(build_survey(views(), vision, sensor.fov), site)


def _outside_keep_out(survey: Survey, site: Site) -> Survey:
    """No camera sees a keep-out zone, so the edges across one are taken out."""
    zones = site.static_map.off_limits
    if zones is None:
        return survey

    def is_clear(start: Floats, end: Floats) -> bool:
        return all(zones.clearance(Pose(*point)) > 0.25 for point in np.linspace(start, end, 12))

    kept = np.array([is_clear(*ends) for ends in survey.positions[survey.edges]], bool)
    angles, weights = survey.edge_angles[kept], survey.edge_weights[kept]
    return replace(survey, edges=survey.edges[kept], edge_angles=angles, edge_weights=weights)


def cache_folder() -> Path:
    return user_cache() / "surveys"


def _cached(site: Site, profile: Profile, vision: Vision, simulator: Simulator) -> Survey:
    static_map, digest = site.static_map, hashlib.sha256()
    digest.update(
        static_map.grid.cells.tobytes()
        + (b"" if static_map.keep_out is None else static_map.keep_out.tobytes())
    )
    grid = (static_map.grid.cells.shape, static_map.grid.resolution, static_map.grid.origin)
    robot = (camera_of(profile), profile.footprint)
    settings = (_CACHE_GENERATION, SPACING, site.look, site.obstacles, grid, robot)
    digest.update(repr((settings, vision.identities)).encode())
    if not simulator.is_builtin:
        scene = simulator.own_scene()
        digest.update(f"{simulator.name} {scene and scene.identity}".encode())
    path = cache_folder() / f"{digest.hexdigest()[:24]}.npz"
    with suppress(InputError):  # not made yet, or damaged
        return _read(path)

    def progress(done: int, total: int) -> None:
        if done == 1:
            message = (
                f"Surveying {total} places in the simulator, once; it is kept in {path.parent}"
            )
            print(message, file=sys.stderr)

    survey = simulated_survey(site, profile, vision, SPACING, progress, simulator)
    with suppress(OSError):  # with no cache, the next run surveys again
        write_survey(survey, path)
    return survey


@lru_cache(maxsize=1)
def _read(path: Path) -> Survey:
    token = FILES_READ.set(None)  # a cluster's worker makes its own
    try:
        return read_survey(path)
    finally:
        FILES_READ.reset(token)
