import numpy as np
import pytest
from PIL import Image

from fleetree.basics.errors import InputError, Location
from fleetree.basics.image_files import read_photo

HERE = Location("m.yaml", 3, 5)
BRIGHT_LEFT = np.repeat(np.array([[200] * 20 + [40] * 20], np.uint8), 30, axis=0)


def rotated_by_exif(path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(BRIGHT_LEFT).rotate(90, expand=True).save(path, "JPEG", exif=exif)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: Image.fromarray(BRIGHT_LEFT).save(path, "PNG"),
        lambda path: Image.fromarray(BRIGHT_LEFT).convert("RGBA").save(path, "PNG"),
        lambda path: Image.fromarray(BRIGHT_LEFT).convert("CMYK").save(path, "JPEG"),
        lambda path: Image.fromarray(BRIGHT_LEFT.astype(np.uint16) * 257).save(path, "PNG"),
        rotated_by_exif,
    ],
)
def test_any_kind_of_photo_becomes_upright_rgb(tmp_path, save):
    save(tmp_path / "photo")
    photo = read_photo(tmp_path / "photo", HERE)
    assert photo.shape == (30, 40, 3)
    assert np.abs(photo[15, (5, 35)].astype(int) - [[200], [40]]).max() < 6


def test_a_photo_that_was_cut_short_is_refused_where_it_was_named(tmp_path):
    noise = np.random.default_rng(0).integers(255, size=(64, 64), dtype=np.uint8)
    Image.fromarray(noise).save(path := tmp_path / "a.png")
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match=r"m.yaml:3:5: cannot read .* damaged or cut short"):
        read_photo(path, HERE)
