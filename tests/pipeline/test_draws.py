"""Plausible originals: in the bins, as grainy as the truth, and the same however they are cut."""

from dataclasses import replace

import numpy as np
import pytest
from containers import spoil_tile, write_slide, write_stack
from fixtures.cells import cells, merged_cells
from helpers import encode, flat_jpeg, photo, pillow, share_in_bins
from PIL import Image
from scipy import ndimage

import napari_jpeg_restore as jr
from napari_jpeg_restore.pipeline.draws import tiles
from napari_jpeg_restore.pipeline.draws.encoding import compress_like
from napari_jpeg_restore.pipeline.draws.sampling import image_latents


def draws(source, count=2, **settings):
    return np.stack([draw.image for draw in jr.draw_originals(source, count, **settings)])


def focus(image):
    return ndimage.laplace(image.astype(float)).var()


def twelve_bit(pixels, step_factor=16):
    like = jr.simulate(pixels, 75)
    components = tuple(replace(c, table=c.table * step_factor) for c in like.components)
    deep = replace(like, components=components, colour=replace(like.colour, precision=12))
    return compress_like(pixels * np.float32(16), deep)


KINDS = {
    "grey, odd size": lambda: encode(cells(61, 75), 75),
    "4:2:0": lambda: encode(merged_cells(53, 70), 75),
    "4:2:2": lambda: encode(photo(), 50, subsampling="4:2:2"),
    "4:4:4": lambda: encode(photo(), 90, subsampling="4:4:4"),
    "RGB-coded": lambda: encode(photo(), 70, keep_rgb=True),
    "CMYK": lambda: encode(photo(), 70, mode="CMYK"),
    "12-bit": lambda: twelve_bit(cells(64, 64)),
    "12-bit, fine": lambda: twelve_bit(cells(64, 64), step_factor=1),
    "one pixel": lambda: encode(cells()[:1, :1], 75),
}


@pytest.mark.parametrize("kind", KINDS)
def test_draws_lie_in_the_bins_and_in_range(kind):
    jpeg = jr.read(KINDS[kind]())
    restored = jr.restore(jpeg, model="3").image
    for draw in jr.draw_originals(jpeg, 2):
        assert draw.image.shape == jpeg.shape and draw.image.dtype == np.float32
        assert draw.image.min() >= 0 and draw.image.max() <= jpeg.colour.peak
        assert jr.verify(draw.image, jpeg).consistent
        if jpeg.colour.space in ("grey", "YCbCr") and jpeg.colour.precision == 8:
            assert share_in_bins(draw.image, jpeg) > 0.999
        assert draw.record["consistency"]["share_in_bins"] > 0.999
        assert np.abs(draw.image - restored).mean() < 6 * jpeg.colour.scale


def test_draws_are_whole_numbers_as_originals_are():
    assert np.mean(draws(encode(cells(), 75)) % 1 == 0) > 0.98


@pytest.mark.parametrize("quality", [75, 90])
def test_draws_have_the_grain_that_restoring_removes(quality):
    original = cells(192, 192)
    data = encode(original, quality)
    drawn = np.mean([focus(image) for image in draws(data, 8)])
    assert drawn == pytest.approx(focus(original), rel=0.2)
    assert focus(jr.restore(data, model="3").image) < 0.75 * focus(original)


def test_draws_show_no_block_grid():
    smooth = ndimage.gaussian_filter(cells(128, 128).astype(float), 2).round().astype(np.uint8)
    data = encode(smooth, 50)

    def seam_ratio(images):
        steps = np.square(np.diff(images - smooth.astype(float), axis=-1))
        return steps[..., 7::8].mean() / steps[..., 3::8].mean()

    assert seam_ratio(draws(data, 4)) < 2 < seam_ratio(pillow(data))


def test_a_seed_gives_the_same_draws_whatever_the_count_and_threads(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    data = encode(merged_cells(), 75)
    monkeypatch.setenv("JPEG_RESTORE_THREADS", "3")
    first = draws(data, 3, seed=5)
    monkeypatch.setenv("JPEG_RESTORE_THREADS", "1")
    assert np.array_equal(draws(data, 4, seed=5)[:3], first)
    others = [first[1], first[2], draws(data, 1, seed=6)[0]]
    assert all(np.mean(other != first[0]) > 0.3 for other in others)


@pytest.mark.parametrize("is_slide", [False, True])
def test_a_region_is_a_crop_of_the_whole(is_slide, tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 96)
    original = merged_cells(150, 170)
    source = write_slide(tmp_path / "a.tif", original, 1) if is_slide else encode(original, 60)
    assert np.array_equal(
        draws(source, region=(37, 70, 149, 121)), draws(source)[:, 37:149, 70:121]
    )


def test_tiles_leave_no_trace(monkeypatch):
    data = encode(cells(128, 192), 75)
    whole = draws(data)
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    assert np.mean(np.abs(draws(data) - whole) > 0.5) < 0.03


def test_each_frame_of_a_stack_has_its_own_grain(tmp_path):
    write_stack(tmp_path / "stack", [cells(32, 64)] * 2)
    first, second = draws(tmp_path / "stack", 1)[0]
    assert 0.5 < np.abs(first - second).mean() < 8


@pytest.mark.parametrize("settings", [{}, {"keep_rgb": True}])
def test_grey_saved_as_colour_stays_grey(settings):
    drawn = draws(encode(np.dstack([cells(41, 67)] * 3), 75, **settings))
    assert drawn.shape == (2, 41, 67, 3) and not np.ptp(drawn, axis=-1).any()


@pytest.mark.parametrize("level", [0, 255])
def test_black_and_white_get_no_grain(level):
    drawn = draws(encode(np.full((64, 64), level, np.uint8), 75))
    assert np.abs(drawn - level).mean() < 0.1


def test_a_damaged_tile_is_black_with_a_warning(tmp_path):
    slide = write_slide(tmp_path / "a.tif", photo(128, 128), 1)
    spoil_tile(slide, 0)
    with pytest.warns(jr.JpegRestoreWarning, match="left black"):
        drawn = draws(slide)
    assert not drawn[:, :64, :64].any() and drawn[:, 64:].mean() > 20


def test_the_record_says_that_the_grain_is_invented(tmp_path):
    (tmp_path / "a.jpg").write_bytes(encode(cells(), 75))
    draw = list(jr.draw_originals(tmp_path / "a.jpg", 2, seed=3))[1]
    assert draw.record["draw"] == {"index": 1, "seed": 3, "calibration": None}
    assert "invented" in draw.record["consistency"]["note"]
    assert np.array_equal(np.asarray(draw), draw.image)
    assert jr.verify(draw.save(tmp_path / "draw.png"), tmp_path / "a.jpg").consistent


def test_calibration_tells_a_noise_level_that_the_file_hides(tmp_path):
    def with_fine_noise(seed):
        """Blurred cells, whose noise is only at frequencies that the JPEG drops."""
        noise = np.random.default_rng(seed).normal(0, 2.4, (128, 128))
        scene = ndimage.gaussian_filter(cells(128, 128, seed).astype(float), 2)
        return np.rint(scene + noise - ndimage.uniform_filter(noise, 3)).astype(np.uint8)

    Image.fromarray(with_fine_noise(1)).save(tmp_path / "a.png")
    data = encode(with_fine_noise(0), 60)
    plain = np.mean([focus(image) for image in draws(data, 8)])
    calibrated = np.mean([focus(image) for image in draws(data, 8, calibration=tmp_path)])
    truth = focus(with_fine_noise(0))
    assert abs(calibrated - truth) < 0.5 * abs(plain - truth)


def test_the_latent_variable_is_spread_evenly_by_eight_pairs():
    for seed in range(20):
        latents = [image_latents(seed, pair)[0] for pair in range(8)]
        assert abs(np.mean(latents)) < 0.1 and 0.85 < np.std(latents) < 1.05


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"count": 0}, "count must be"),
        ({"count": 2.5}, "count must be"),
        ({"seed": -1}, "seed must be"),
        ({"region": (200, 200, 300, 300)}, "outside the image"),
        ({"calibration": []}, "is empty"),
        ({"calibration": cells().astype(np.uint16) * 200}, "on the JPEG's scale"),
        ({"calibration": cells() / 255}, "on the JPEG's scale"),
        ({"calibration": cells()[:8]}, "at least 32 pixels"),
        ({"calibration": "missing.png"}, "missing.png"),
    ],
)
def test_a_bad_argument_is_refused_before_the_first_draw(settings, message):
    with pytest.raises(jr.JpegRestoreError, match=message):
        jr.draw_originals(encode(cells()), **settings)


def test_what_cannot_be_drawn_is_refused(tmp_path, monkeypatch):
    (tmp_path / "a.jpg").write_bytes(encode(cells()))
    with pytest.raises(jr.JpegRestoreError, match="lossless image is needed"):
        draws(tmp_path / "a.jpg", calibration=tmp_path / "a.jpg")
    with pytest.raises(jr.JpegRestoreError, match="must be too"):
        draws(encode(merged_cells()), calibration=cells())
    with pytest.raises(jr.JpegRestoreError, match="unusual sampling"):
        draws(flat_jpeg([(1, 1), (2, 2), (2, 2)]))
    monkeypatch.setenv("JPEG_RESTORE_MAX_PIXELS", "20000")
    with pytest.raises(jr.JpegRestoreError, match="give a region"):
        draws(tmp_path / "a.jpg")
