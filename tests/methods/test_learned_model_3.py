"""The narrow networks, and the harms that their safeguards end."""

import numpy as np
import pyjpegli
import pytest
from fixtures.drawings import colour_mapped, in_cells
from helpers import encode, photo, pillow, psnr
from scipy.ndimage import gaussian_filter

import napari_jpeg_restore as jr
from napari_jpeg_restore.methods.learned.dead_zones import has_gaps, may_have_gaps
from napari_jpeg_restore.methods.learned.inference import _chroma_error
from napari_jpeg_restore.methods.learned.models import MODELS
from napari_jpeg_restore.methods.learned.stripes import _find_stripes

EFFORTS = ("fast", "normal", "best")


def gain(original, quality, model="3", effort="normal", **coding):
    data = encode(original, quality, **coding)
    restored = jr.restore(data, model=model, effort=effort).image
    return min(psnr(restored, original), 60) - min(psnr(pillow(data), original), 60)


@pytest.mark.parametrize("quality", [10, 75])
@pytest.mark.parametrize("coding", [{}, {"subsampling": 0}, {"keep_rgb": True}], ids=str)
def test_each_effort_gains_at_an_odd_size(quality, coding):
    gains = [gain(photo(101, 123), quality, effort=effort, **coding) for effort in EFFORTS]
    assert 0.5 < gains[0] < gains[1] < gains[2]


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_a_result_verifies_and_replays(jpeg_path, effort):
    saved = jr.restore(jpeg_path, model="3", effort=effort).save(jpeg_path.with_name("a.png"))
    assert jr.verify(saved, jpeg_path).consistent
    assert jr.replay(saved, jpeg_path).matches


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("quality", [30, 75, 95])
def test_content_that_is_constant_along_one_axis_does_not_lose(effort, quality):
    values = np.random.default_rng(quality).random((256, 8))
    rows = in_cells(255 * values, 1, 32)[:, :64]
    raster = in_cells(255 * (values.T > 0.2), 16, 1)[:64]
    coloured = in_cells(colour_mapped(values), 1, 32)[:, :64]
    for original in (rows, raster, coloured):
        assert gain(original, quality, effort=effort, subsampling=0) > -0.1
    assert gain(rows, quality, model="2") < -0.5


def test_a_photograph_is_not_taken_for_stripes():
    for quality in (10, 50, 90):
        luma = jr.read(encode(photo(512, 512), quality)).components[0]
        assert _find_stripes(luma.coefficients).mean() < 0.002


def test_stripes_are_found_alike_in_any_window():
    original = photo(128, 256, grey=True).copy()
    original[32:96, 64:192] = np.random.default_rng(0).integers(256, size=(64, 1))
    data = encode(original, 75)
    whole = jr.restore(data, model="3").image
    part = jr.restore(data, model="3", region=(40, 56, 88, 120)).image
    assert np.abs(part - whole[40:88, 56:120])[:, 8:].max() < 0.1


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_faint_spots_on_black_are_not_dimmed(effort):
    rows, columns = 32 * np.indices((5, 5)) + np.random.default_rng(0).integers(16, 32, (2, 5, 5))
    points = np.zeros((192, 192))
    points[rows, columns] = 1
    spots = gaussian_filter(points, 1.2)
    data = encode(np.rint(6 * spots / spots.max()).astype(np.uint8), 90)
    decoded = pillow(data)[rows, columns].mean()
    assert jr.restore(data, model="3", effort=effort).image[rows, columns].mean() > decoded


def test_a_dim_blue_field_does_not_lose():
    """Blue of 3 and 4 gives a Cb of about 1.5."""
    original = np.zeros((96, 96, 3), np.uint8)
    original[..., 2] = np.rint(np.random.default_rng(0).normal(3.6, 0.3, (96, 96)))
    original[:16, :16, 2] = 9
    assert gain(original, 95, subsampling=0) > -0.05
    assert gain(original, 95, model="2", subsampling=0) < -0.1


@pytest.mark.parametrize("quality", [50, 95])
@pytest.mark.parametrize("sampling", ["4:2:0", "4:2:2"])
def test_an_eightfold_enlargement_gains_in_subsampled_colour(quality, sampling):
    original = in_cells(photo(180, 204)[::12, ::12], 8, 8)
    with_model_2 = gain(original, quality, model="2", subsampling=sampling)
    assert gain(original, quality, subsampling=sampling) > max(with_model_2, 0) + 0.5


def test_intervals_widen_only_where_subsampled_colour_has_detail():
    log_error = np.zeros((32, 32), np.float32)
    plane = np.zeros((32, 32), np.float32)
    plane[:, 24::2] = 9
    scales = MODELS["3"].error_scales
    deviation = _chroma_error(plane, log_error, (2, 2), scales)
    assert deviation[:, :16] == pytest.approx(scales.chroma)
    assert deviation[:, 24:].min() > 3 * scales.chroma
    assert _chroma_error(plane, log_error, (1, 1), scales) == pytest.approx(scales.chroma)


@pytest.mark.parametrize("quality", [85, 95])
def test_a_grainy_file_from_jpegli_does_not_lose(quality):
    rng = np.random.default_rng(0)
    grain = gaussian_filter(rng.normal(0, 40, (160, 160)), 0.8)
    original = np.clip(128 + grain, 0, 255).astype(np.uint8)[..., None].repeat(3, 2)
    data = pyjpegli.encode(original.tobytes(), 160, 160, quality=quality)
    result = jr.restore(data, model="3")
    assert psnr(result.image, original) > psnr(pillow(data), original) - 0.02
    assert jr.verify(result, data).consistent


def test_the_frame_of_a_photograph_is_not_taken_for_stripes():
    framed = np.full((64, 96), 200, np.uint8)
    framed[[0, 1, 5]] = 0
    assert not _find_stripes(jr.read(encode(framed, 75)).components[0].coefficients).any()


@pytest.mark.parametrize("qualities", [(75, 90), (75, 95), (90, 95)], ids=str)
def test_a_file_that_was_saved_twice_does_not_lose(qualities):
    grain = gaussian_filter(np.random.default_rng(0).normal(0, 60, (160, 160)), 1)
    original = np.clip(128 + grain, 0, 255).astype(np.uint8)
    once = encode(original, qualities[0])
    twice = encode(pillow(once), qualities[1])
    assert has_gaps(jr.read(twice).components[0])
    assert not has_gaps(jr.read(once).components[0])
    result = jr.restore(twice, model="3")
    assert psnr(result.image, original) > psnr(pillow(twice), original)
    assert np.array_equal(result.image, jr.restore(twice, model="3", effort="fast").image)


def test_a_finely_recovered_file_is_treated_as_saved_twice():
    data = encode(photo(128, 128, grey=True), 94)
    assert may_have_gaps(jr.recover(pillow(data)))
    assert not may_have_gaps(jr.read(data))
    assert not may_have_gaps(jr.recover(pillow(encode(photo(128, 128, grey=True), 75))))
