"""A survey's graph, drawn on its map if there is one."""

import math

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fleetree.basics.geometry import Pose
from fleetree.maps.grid import into_frame
from fleetree.maps.sites import StaticMap
from fleetree.maps.surveys import Survey
from fleetree.outputs.report.path_picture import map_image
from fleetree.skills.topological.surveying import parts_of

_PIXELS_A_METRE = 40
_LONGEST_SIDE = 4000
_CAPTION = 30
_LIKELY, _UNLIKELY = np.array((40, 160, 80)), np.array((220, 60, 50))


def draw_survey(survey: Survey, static_map: StaticMap | None) -> Image.Image:
    if static_map is None:
        origin = Pose(*(survey.positions.min(axis=0) - 1))
        size = np.ptp(survey.positions, axis=0) + 2
    else:
        origin, size = (
            static_map.grid.origin,
            np.array(static_map.grid.cells.shape[::-1]) * static_map.grid.resolution,
        )
    scale = min(max(_PIXELS_A_METRE, 700 / size.max()), _LONGEST_SIDE / size.max())
    width, height = (max(math.ceil(side), 1) for side in size * scale)
    image = Image.new("RGB", (max(width, 700), height + _CAPTION), "white")
    if static_map is not None:
        image.paste(map_image(static_map).resize((width, height)).convert("RGB"), (0, _CAPTION))
    pixels = into_frame(origin, survey.positions) * (scale, -scale) + (0, height + _CAPTION)
    draw = ImageDraw.Draw(image)
    for index in np.argsort(-survey.edge_weights):
        # Each direction takes the half of the line that is nearer its source.
        start, end = pixels[survey.edges[index]]
        colour = _UNLIKELY + math.exp(-survey.edge_weights[index]) * (_LIKELY - _UNLIKELY)
        draw.line((*start, *(start + end) / 2), tuple(colour.astype(int).tolist()))
    for (x, y), part in zip(pixels, parts_of(survey), strict=True):
        draw.ellipse((x - 4, y - 4, x + 4, y + 4), "#e08a00" if part else "#1f4fa0")
    caption = (
        "Green edges are likely passages, red unlikely. Orange nodes are cut off from the rest."
    )
    draw.text((8, 7), caption, "black", ImageFont.load_default(15))
    return image
