"""`learned`, beyond what all methods promise."""

import hashlib

import numpy as np
import pytest
import tifffile
from helpers import encode, gain, large_photo, photo, pillow, psnr, share_in_bins

import napari_jpeg_restore as jr
from napari_jpeg_restore.methods.learned.parameters import FOLDER


def test_more_effort_comes_closer():
    original = photo(128, 128, grey=True)
    gains = [gain(original, 10, "learned", effort=effort) for effort in ("fast", "normal", "best")]
    assert 0.8 < gains[0] < gains[1] < gains[2]


def test_strength_scales_the_change_inside_the_bins():
    data = encode(photo(grey=True) // 2 + 60)
    results = [jr.restore(data, strength=strength) for strength in (0, 0.5, 1)]
    assert np.abs(results[0].difference).max() < 0.01
    np.testing.assert_allclose(results[1].difference, results[2].difference / 2, atol=0.01)
    for strength in (0, 0.5):
        colour = encode(photo(), 90)
        assert share_in_bins(jr.restore(colour, strength=strength).image, jr.read(colour)) >= 0.999


@pytest.mark.parametrize("grey", [True, False])
def test_uncertainty_covers_about_nine_in_ten(grey):
    original = photo(256, 256, grey)
    result = jr.restore(encode(original, 50), uncertainty=True)
    assert 0.85 < np.mean(np.abs(result.image - original) <= 1.645 * result.uncertainty) < 0.95
    assert jr.restore(encode(photo(8, 8))).uncertainty is None


@pytest.mark.parametrize("quality", [5, 50, 90, 100])
def test_never_worse_on_noise_or_on_few_grey_levels(quality):
    noise = np.random.default_rng(0).integers(256, size=(128, 128), dtype=np.uint8)
    for original in (noise, photo(256, 256, grey=True) // 48, photo(256, 256, grey=True)):
        assert gain(original, quality, "learned") > -0.02


def test_grey_saved_as_colour_stays_grey():
    image = jr.restore(encode(photo(grey=True), mode="RGB")).image
    assert np.ptp(image, axis=2).max() < 0.01


def test_the_record_names_the_weights():
    record = jr.restore(encode(photo(16, 16))).record
    assert record["learned"] is True
    assert record["details"]["weights_sha256"] == {
        name: hashlib.sha256((FOLDER / name).read_bytes()).hexdigest()
        for name in ("luma.npz", "chroma.npz")
    }
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 10_000_000


@pytest.mark.parametrize("quality", [50, 75, 95, 100])
@pytest.mark.parametrize(("divisor", "base"), [(20, 30), (32, 100), (64, 0)])
def test_never_worse_on_few_levels_of_colour(quality, divisor, base):
    original = photo(256, 256) // divisor + base
    data = encode(original, quality)
    result = jr.restore(data)
    assert psnr(result.image, original) > psnr(pillow(data), original) - 0.02
    assert jr.verify(result, data).consistent


@pytest.mark.parametrize("layout", [{"tile": (240, 240)}, {"rowsperstrip": 16}], ids=str)
def test_a_slide_with_empty_glass_at_its_centre_is_restored_in_full(tmp_path, layout):
    pixels, tissue = np.full((2000, 2100, 3), 240, np.uint8), large_photo(240, 480)
    pixels[:240, :480] = tissue
    path = tmp_path / "slide.tif"
    tifffile.imwrite(path, pixels, compression="jpeg", compressionargs={"level": 30}, **layout)
    result = jr.restore(path, effort="fast", region=(0, 0, 240, 480))
    assert result.record["details"]["share_of_change"] == [1, 1, 1]
    assert psnr(result.image, tissue) > psnr(result.decoded, tissue) + 1
