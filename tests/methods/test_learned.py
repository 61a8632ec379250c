"""`learned`, beyond what all methods promise."""

import hashlib
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from fixtures.drawings import spot_field, text
from helpers import encode, gain, large_photo, photo, pillow, psnr, share_in_bins
from skimage import data

import napari_jpeg_restore as jr
from napari_jpeg_restore.methods.learned import background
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


@pytest.mark.parametrize(
    ("model", "how", "files"),
    [
        ("1", {}, "luma chroma"),
        (1, {"keep_rgb": True}, "luma"),
        ("2", {}, "luma-fine luma-coarse chroma-2 background-2"),
        ("2", {"keep_rgb": True}, "rgb-2 background-2"),
        (
            "3",
            {},
            "luma-fine-3 luma-coarse-3 luma-fine-fast-3 luma-coarse-fast-3 chroma-3 background-2",
        ),
        ("3", {"keep_rgb": True}, "rgb-3 rgb-fast-3 background-2"),
    ],
)
def test_the_record_names_the_weights(model, how, files):
    record = jr.restore(encode(photo(16, 16), **how), model=model).record
    assert record["learned"] is True and record["options"]["model"] == str(model)
    assert record["details"]["weights_sha256"] == {
        f"{name}.npz": hashlib.sha256((FOLDER / f"{name}.npz").read_bytes()).hexdigest()
        for name in files.split()
    }


def test_the_package_fits_a_20_mb_wheel():
    package = Path(jr.__file__).parent
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as wheel:
        for path in package.rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                wheel.write(path, path.relative_to(package.parent))
    assert stream.tell() < 20e6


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


@pytest.mark.parametrize("effort", ["normal", "best"])
def test_rgb_planes_gain_from_each_other(effort):
    original = data.immunohistochemistry()[:104, :168]
    file = encode(original, 70, keep_rgb=True)
    joint, apart = (jr.restore(file, model=model, effort=effort) for model in "21")
    assert psnr(joint.image, original) > psnr(apart.image, original) + 0.1 and jr.verify(
        joint, file
    )


@pytest.mark.parametrize("size", [(24, 32), (32, 40), (37, 53), (56, 104)])
@pytest.mark.parametrize("coding", [{}, {"subsampling": 0}, {"keep_rgb": True}, {"mode": "L"}])
def test_best_gains_with_an_odd_number_of_blocks(size, coding):
    original = photo(*size, grey="mode" in coding)
    result = jr.restore(encode(original, 20, **coding), effort="best", uncertainty=True)
    assert psnr(result.image, original) > psnr(result.decoded, original) + 0.3
    assert result.uncertainty.max() < 64


def test_best_gives_a_window_what_it_gives_the_whole():
    file = encode(photo(200, 216, grey=True), 15)
    whole, part = (jr.restore(file, effort="best", region=own) for own in (None, (8, 8, 64, 64)))
    assert np.abs(part.image - whole.image[8:64, 8:64]).mean() < 0.01


def test_grey_coded_as_rgb_stays_grey():
    assert (
        np.ptp(jr.restore(encode(photo(grey=True), mode="RGB", keep_rgb=True)).image, axis=2).max()
        < 0.01
    )


def on_glass():
    pixels = np.random.default_rng(0).normal(235, 1, (700, 900, 3)).round().astype(np.uint8)
    pixels[40:170, 30:200], pixels[560:660, 700:830] = photo(130, 170), photo(100, 130)
    return pixels


def test_empty_glass_leaves_early_and_loses_nothing(monkeypatch):
    file, areas, full_run = encode(on_glass(), 75), [], background.restore_planes
    monkeypatch.setattr(
        background,
        "restore_planes",
        lambda b, run: areas.append(b.shape[1] * b.shape[2]) or full_run(b, run),
    )
    sparing = jr.restore(file).image
    assert 0 < sum(areas) < 0.25 * 700 * 900
    window = jr.restore(file, region=(100, 150, 300, 420)).image
    assert np.abs(window - sparing[100:300, 150:420]).mean() < 0.02
    monkeypatch.setenv("JPEG_RESTORE_THREADS", "1")
    assert np.array_equal(jr.restore(file).image, sparing)
    monkeypatch.setattr(background, "busy_blocks", lambda bins, model: np.ones((1, 1)))
    everywhere = jr.restore(file).image
    assert psnr(sparing, on_glass()) > psnr(everywhere, on_glass()) - 0.05
    assert np.abs(sparing - everywhere)[176:].max() < 3  # so there can be no seam


@pytest.mark.parametrize("coding", [{}, {"subsampling": 1}, {"keep_rgb": True}], ids=str)
def test_a_little_glass_is_restored_as_if_the_whole_tile_were_run(coding, monkeypatch):
    pixels = photo(400, 420).copy()
    pixels[150:262, 170:290] = on_glass()[300:412, 300:420]
    file = encode(pixels, 75, **coding)
    areas = []
    run_empty = background._restore_empty

    def counted(bins, run):
        areas.append(bins.shape[1] * bins.shape[2])
        return run_empty(bins, run)

    monkeypatch.setattr(background, "_restore_empty", counted)
    found = jr.restore(file, uncertainty=True)
    assert 0 < sum(areas) < 400 * 420
    monkeypatch.setattr(background, "_BACKGROUND_REACH", 100)
    expected = jr.restore(file, uncertainty=True)
    assert np.abs(found.image - expected.image).max() < 1e-3
    assert np.abs(found.uncertainty - expected.uncertainty).max() < 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_boxes_cover_what_is_needed_once(seed):
    rng, covered = np.random.default_rng(seed), np.zeros((90, 70), int)
    needed = rng.random(covered.shape) < 0.0005 * 3**seed
    for box in background.cover(needed, 2, 20):
        covered[box.slices] += 1
    assert covered.max() <= 1 and covered[needed].all()


def test_keeping_grain_keeps_faint_spots():
    original, is_spot = spot_field(50)
    file = encode(original, 90)
    plain, kept = (jr.restore(file, keep_grain=keep) for keep in (False, True))
    assert plain.image[is_spot].mean() < kept.decoded[is_spot].mean() <= kept.image[is_spot].mean()
    assert jr.verify(kept, file)


@pytest.mark.parametrize("method", ["tv", "tgv", "frame", "graph"])
def test_keeping_means_keeps_an_objects_contrast(method):
    is_inside = np.hypot(*(np.indices((96, 96)) % 24 - 12)) < 5
    original = (
        40 + 30 * is_inside + np.random.default_rng(0).normal(0, 2, is_inside.shape)
    ).astype("u1")
    file = encode(original, 50)
    plain, kept = (jr.restore(file, method, keep_means=keep) for keep in (False, True))
    errors = [abs((one.image - original)[is_inside].mean()) for one in (plain, kept)]
    assert errors[1] < errors[0] and jr.verify(kept, file)


@pytest.mark.parametrize("quality", [80, 92, 97])
@pytest.mark.parametrize("inks", [("magenta", "green"), ("blue", "orange")], ids=str)
def test_never_worse_on_saturated_text(quality, inks):
    original = text(*inks)[:96, :96]
    file = encode(original, quality, subsampling=0)
    assert psnr(jr.restore(file).image, original) > psnr(pillow(file), original) - 0.02
