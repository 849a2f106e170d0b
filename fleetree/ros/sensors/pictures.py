"""From an Image or a CompressedImage to RGB of the profile's size."""

import io
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from fleetree.basics.errors import unknown_name
from fleetree.ros.sensors.feeds import Unusable
from fleetree.ros.session import Message

MOST_PIXELS = 40_000_000
# Each encoding's bytes a pixel, and its layout in Pillow's words.
_ENCODINGS = {
    "rgb8": (3, "RGB"),
    "bgr8": (3, "BGR"),
    "8UC3": (3, "BGR"),
    "rgba8": (4, "RGBX"),
    "bgra8": (4, "BGRX"),
    "mono8": (1, "L"),
    "8UC1": (1, "L"),
    "yuv422": (2, "UYVY"),
    "uyvy": (2, "UYVY"),
    "yuv422_yuy2": (2, "YUYV"),
    "yuyv": (2, "YUYV"),
}


@dataclass(frozen=True, eq=False)
class Picture:
    stamp: float
    rgb: NDArray[np.uint8]


def rgb_of(message: Message, size: tuple[int, int]) -> NDArray[np.uint8]:
    """The largest middle part that has the proportions of `size`, which is width and height."""
    image = _raw(message) if hasattr(message, "encoding") else _decoded(message, size)
    if image.size != size:
        scale = min(image.width / size[0], image.height / size[1])
        left, top = (
            max(whole - scale * part, 0) / 2 for whole, part in zip(image.size, size, strict=True)
        )
        box = (left, top, image.width - left, image.height - top)
        image = image.resize(size, Image.Resampling.BOX, box, reducing_gap=2.0)
    return np.asarray(image.convert("RGB"))


def rows_of(image: Message, pixel_bytes: int) -> NDArray[np.uint8]:
    """An Image's bytes, without the padding that may end each row."""
    data, used = np.frombuffer(image.data, np.uint8), image.width * pixel_bytes
    if not 0 < image.width * image.height <= MOST_PIXELS:
        raise Unusable(
            f"an image has 1 to {MOST_PIXELS:,} pixels, not {image.width} x {image.height}"
        )
    step = image.step or used
    if step < used or len(data) < step * image.height:
        raise Unusable(
            f"{len(data):,} bytes in rows of {step} do not hold {image.width} x {image.height} "
            f"pixels of {image.encoding}"
        )
    return data[: step * image.height].reshape(image.height, step)[:, :used]


def _raw(message: Message) -> Image.Image:
    if message.encoding not in _ENCODINGS:
        raise Unusable(unknown_name("image encoding", message.encoding, _ENCODINGS))
    pixel_bytes, layout = _ENCODINGS[message.encoding]
    rows = np.ascontiguousarray(rows_of(message, pixel_bytes))
    if pixel_bytes != 2:
        mode = "L" if layout == "L" else "RGB"
        return Image.frombytes(mode, (message.width, message.height), rows.data, "raw", layout)
    if message.width % 2:
        raise Unusable(f"a {message.encoding} image has an even width, not {message.width}")
    # Two pixels share their colour, so one of each pair will do for a picture that is to shrink.
    planes = [Image.fromarray(rows[:, layout.index(plane) :: 4]) for plane in "YUV"]
    pairs = Image.merge("YCbCr", planes).convert("RGB")
    return pairs.resize((message.width, message.height), Image.Resampling.NEAREST)


def _decoded(message: Message, size: tuple[int, int]) -> Image.Image:
    try:
        image = Image.open(io.BytesIO(message.data), formats=("JPEG", "PNG"))
        if image.width * image.height > MOST_PIXELS:
            raise Unusable(f"an image has at most {MOST_PIXELS:,} pixels")
        image.draft("RGB", size)
        return image.convert("RGB")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise Unusable("its images are not whole JPEG or PNG files") from None
