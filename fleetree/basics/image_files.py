"""Opening an image file safely: a known format, a bounded size, and errors that name the cause."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError

from fleetree.basics.errors import InputError, Location
from fleetree.basics.text_files import require_file

MAX_PHOTO_PIXELS = 120_000_000

# Pillow imports all its plugins when it comes to a format that `preinit` has not loaded.
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF", "WEBP")
_LARGEST_KEPT = 1024


@contextmanager
def opened_image(path: Path, named_at: Location, most_pixels: int) -> Iterator[Image.Image]:
    """An image is decoded when it is first used, so its errors are caught for the whole block."""
    require_file(path, named_at)
    too_large = f"it has more than the limit of {most_pixels:,} pixels; crop it, or scale it down"
    Image.preinit()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=_FORMATS)
        with image:
            if image.width * image.height <= most_pixels:
                yield image
                return
        cause = too_large
    except Image.DecompressionBombError:
        cause = too_large
    except UnidentifiedImageError:
        cause = "it is not a PNG, JPEG, PGM, BMP, TIFF, GIF or WebP image"
    except (OSError, ValueError, SyntaxError) as error:
        cause = f"it is damaged or cut short ({error})"
    raise InputError(named_at, f"cannot read {str(path)!r}: {cause}")


def eight_bit(image: Image.Image) -> Image.Image:
    """Pillow would clip 16-bit greys to white instead of scaling them."""
    if not image.mode.startswith("I"):
        return image
    return Image.fromarray(np.rint(np.asarray(image) / 257).astype(np.uint8))


def read_photo(path: Path, named_at: Location) -> NDArray[np.uint8]:
    """Upright RGB, of a modest size. What is transparent becomes grey."""
    with opened_image(path, named_at, MAX_PHOTO_PIXELS) as stored:
        stored.draft("RGB", (_LARGEST_KEPT, _LARGEST_KEPT))
        image = eight_bit(ImageOps.exif_transpose(stored) or stored).convert("RGBA")
        image.thumbnail((_LARGEST_KEPT, _LARGEST_KEPT), Image.Resampling.BOX)
        backed = Image.alpha_composite(Image.new("RGBA", image.size, "grey"), image)
        return np.asarray(backed.convert("RGB"))
