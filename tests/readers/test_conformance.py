"""Every file of a conformance folder, given as ``--shared``."""

import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from helpers import psnr
from PIL import Image

import napari_jpeg_restore as jr

REFUSED = {
    "empty.jpg": "empty",
    "png_renamed.jpg": "PNG",
    "original.png": "PNG",
    "truncated_header.jpg": "cut off",
    "lossless_huffman": "no DCT coefficients",
    "ls-32": "no DCT coefficients",
    "JPEG2000.dcm": "no DCT coefficients",
    "SC_rgb_jpeg_gdcm.dcm": "nothing to restore",
    "16bit.cropped.jp2": "nothing to restore",
    "sample.heic": "pnp",
}


def pytest_generate_tests(metafunc):
    shared = metafunc.config.getoption("--shared")
    skipped = [pytest.param(None, marks=pytest.mark.skip(reason="needs --shared FOLDER"))]
    files = sorted(shared.glob("jpeg-files/*/*")) if shared else skipped
    metafunc.parametrize("path", files, ids=lambda path: path and path.name)


def _reference(path: Path):
    if path.name == "JPGExtended.dcm":  # pydicom has no 12-bit decoder of its own
        return _reference(path.with_name("JPGExtended_frame.jpg"))
    if path.suffix == ".dcm":
        return pydicom.dcmread(path).pixel_array
    if path.suffix in (".tif", ".svs"):
        return tifffile.imread(path)
    if "_dnl" in path.name:  # the suite's one picture, which no library reads in this form
        return np.asarray(Image.open(path.with_name("baseline-32x32x8_restarts.jpg")))
    try:
        return np.asarray(Image.open(path))
    except OSError:
        return imagecodecs.jpeg8_decode(path.read_bytes())


@pytest.mark.parametrize("method", ["tv", "auto"])
def test_file(path, method):
    if cause := next((v for k, v in REFUSED.items() if path.name.startswith(k)), None):
        with pytest.raises(jr.JpegRestoreError, match=cause):
            jr.restore(path, method)
        return
    if path.name.startswith("truncated"):
        with pytest.warns(jr.JpegRestoreWarning, match=r"truncated.*\d%"):
            assert np.isfinite(jr.restore(path, method).image).all()
        return
    result = jr.restore(path, method)
    with warnings.catch_warnings(action="ignore"):
        reference = _reference(path)
    assert result.image.shape == result.decoded.shape == reference.shape
    error = np.abs(result.decoded - reference)
    # Containers' own decoders do not smooth chroma across tiles.
    assert (np.quantile(error, 0.9) if path.suffix in (".tif", ".svs") else error.max()) < 4
    assert jr.verify(result, path).consistent
    original = path.with_name("original.png")
    if original.exists() and reference.shape == (101, 133, 3):
        truth = np.asarray(Image.open(original).convert("RGB"))
        assert psnr(result.image, truth) >= psnr(reference, truth)
