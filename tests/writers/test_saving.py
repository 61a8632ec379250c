import json
import os

import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import encode, large_photo, photo
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

import napari_jpeg_restore as jr
from napari_jpeg_restore.pipeline.saved import in_source_range, load_image, load_record
from napari_jpeg_restore.writers import images


@pytest.mark.parametrize(
    ("name", "depth", "grey", "dtype", "error"),
    [
        ("a.png", None, False, "u1", 0.5),
        ("a.png", 16, True, "u2", 0.002),
        ("a.TIF", None, False, "u1", 0.5),
        ("a.tif", 16, False, "u2", 0.002),
        ("a.tiff", "float", False, "f4", 0),
    ],
)
def test_depths_keep_the_pixels_and_the_record(tmp_path, name, depth, grey, dtype, error):
    result = jr.restore(encode(photo(grey=grey)), "tv")
    path = result.save(tmp_path / name, depth=depth)
    raw = np.asarray(Image.open(path)) if name.endswith("png") else tifffile.imread(path)
    assert raw.dtype == dtype
    pixels, record = load_image(path)
    assert np.abs(in_source_range(pixels, 8) - result.image).max() <= error
    assert record.items() >= result.record.items()


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_saved_files_show_as_the_source_does(tmp_path, name, orientation):
    exif, profile = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif[274] = orientation
    source = tmp_path / "a.jpg"
    source.write_bytes(encode(photo(), 90, exif=exif, icc_profile=profile, dpi=(300, 300)))
    with Image.open(jr.restore(source, "tv").save(tmp_path / name)) as saved:
        assert saved.info["icc_profile"] == profile
        assert np.array(saved.info["dpi"], float) == pytest.approx((300, 300), abs=0.1)
        shown = [np.asarray(ImageOps.exif_transpose(p), float) for p in (saved, Image.open(source))]
    assert np.abs(shown[0] - shown[1]).mean() < 2


def test_a_png_of_several_strips_is_read_back_exactly(tmp_path):
    result = jr.restore(encode(large_photo(700, 1100), 90), "tv")
    path = result.save(tmp_path / "a.png")
    with Image.open(path) as picture:
        picture.verify()  # each chunk's checksum
    # libpng, unlike Pillow, also checks the end of the compressed stream.
    np.testing.assert_array_equal(imagecodecs.png_decode(path.read_bytes()), np.rint(result.image))


def test_cmyk_is_saved_as_cmyk(tmp_path):
    result = jr.restore(encode(photo(), 90, mode="CMYK"), "tv")
    with pytest.raises(jr.JpegRestoreError, match="CMYK only as TIFF"):
        result.save(tmp_path / "a.png")
    shown = np.asarray(Image.open(result.save(tmp_path / "a.tif")).convert("RGB"), float)
    assert np.abs(shown - photo()).mean() < 3


def test_the_source_is_never_overwritten(tmp_path):
    source = tmp_path / "misnamed.png"
    source.write_bytes(data := encode(photo()))
    os.link(source, tmp_path / "link.png")
    with source.open("rb") as file:
        results = [jr.restore(given, "tv") for given in (source, file, jr.read(source))]
    for result in results:
        for name in ("misnamed.png", "link.png"):
            with pytest.raises(jr.JpegRestoreError, match="never overwritten"):
                result.save(tmp_path / name, overwrite=True)
    assert source.read_bytes() == data


def test_other_files_are_overwritten_only_when_asked(tmp_path):
    result, path = jr.restore(encode(photo()), "tv"), tmp_path / "a.png"
    path.write_text("precious")
    with pytest.raises(jr.JpegRestoreError, match="already exists"):
        result.save(path)
    assert path.read_text() == "precious"
    assert load_record(result.save(path, overwrite=True))


def test_a_failed_write_loses_nothing(tmp_path, monkeypatch):
    def fill_the_disk(file, *arguments):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(images, "write_png", fill_the_disk)
    (path := tmp_path / "a.png").write_text("precious")
    with pytest.raises(jr.JpegRestoreError, match="No space"):
        jr.restore(encode(photo()), "tv").save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "precious"


VERSION_1 = {
    "format_version": 1,
    "source": {"name": "a.jpg", "shape": [64, 80], "precision": 8, "coefficients_estimated": False},
    "region": None,
    "method": "tv",
    "options": {"stop": "auto", "zoom": 1, "steps": "auto", "bin_width": 0.0},
    "saved": {"depth": "16", "scale": 257.0},
}


def test_format_version_1_opens_and_a_later_one_is_refused(tmp_path):
    """Users hold files like this one. Change the reader to suit it, never it to suit the reader."""
    data = encode(photo(grey=True) // 2 + 60)
    decoded = jr.restore(data, "tv").decoded
    for version in (1, 2):
        record = VERSION_1 | {"format_version": version}
        record["source"] = record["source"] | {"sha256": jr.read(data).origin.sha256}
        text = PngImagePlugin.PngInfo()
        text.add_itxt("napari-jpeg-restore", json.dumps(record))
        picture = Image.fromarray(np.rint(decoded * 257).astype("u2"))
        picture.save(tmp_path / f"{version}.png", pnginfo=text)
    assert jr.replay(tmp_path / "1.png", data).matches
    with pytest.raises(jr.JpegRestoreError, match="later version"):
        jr.replay(tmp_path / "2.png", data)


def test_a_grey_png_drops_a_colour_profile(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    result = jr.restore(encode(photo(grey=True), icc_profile=profile), "tv")
    assert b"iCCP" not in result.save(tmp_path / "a.png").read_bytes()
