"""`nonlocal`, `graph` and `learned`, beyond what all methods promise."""

import hashlib

import numpy as np
import pytest
from helpers import encode, photo, pillow, psnr, share_in_bins
from skimage import data as examples

import napari_jpeg_restore as jr
from napari_jpeg_restore.methods.graph.laplacian import bias_towards_zero
from napari_jpeg_restore.methods.learned.inference import WEIGHTS


def gain(original, quality, method, **options):
    data = encode(original, quality)
    return psnr(jr.restore(data, method, **options).image, original) - psnr(pillow(data), original)


def test_refined_nonlocal_goes_past_the_paper():
    original = photo(128, 128, grey=True)
    assert gain(original, 10, "nonlocal") > gain(original, 10, "nonlocal", algorithm="paper") > 0.5


def test_the_laplacian_start_is_each_bins_mean():
    values = np.random.default_rng(0).laplace(0, 0.7, (4000, 1, 8, 8))
    levels = np.rint(values)
    observed = (np.abs(levels) - np.abs(values))[levels != 0].mean()
    assert bias_towards_zero(levels).ravel()[1:].mean() == pytest.approx(observed, abs=0.005)


@pytest.mark.parametrize("without", [{"sparsity": 0}, {"smoothness": 0}, {"stride": 8}], ids=str)
def test_each_ingredient_of_graph_adds(without):
    original = photo(128, 128, grey=True)
    assert gain(original, 10, "graph") > gain(original, 10, "graph", **without)


def test_a_dictionary_of_ones_own(tmp_path):
    bricks = examples.brick()
    path = jr.learn_dictionary([bricks[:256]], tmp_path / "bricks.npz", clusters=4)
    with np.load(path, allow_pickle=False) as stored:
        assert stored["atoms"].shape == (4, 100, 100)
    assert gain(bricks[300:364, :64], 15, "graph", dictionary=path) > 1
    record = jr.restore(encode(photo(16, 16)), "graph", dictionary=path).record
    assert record["details"]["dictionary_sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    with pytest.raises(jr.JpegRestoreError, match="already exists"):
        jr.learn_dictionary([bricks], path)


def test_bad_dictionaries_are_refused(tmp_path):
    np.savez(tmp_path / "pickled.npz", format_version=1, atoms=np.array([{}], object))
    np.savez(tmp_path / "shapes.npz", format_version=1, atoms=[1], variances=[1], shares=[1])
    for name in ("pickled.npz", "shapes.npz", "missing.npz"):
        with pytest.raises(jr.JpegRestoreError, match=f"{name}: not a usable dictionary"):
            jr.restore(encode(photo(16, 16)), "graph", dictionary=tmp_path / name)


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
        name: hashlib.sha256((WEIGHTS / name).read_bytes()).hexdigest()
        for name in ("luma.onnx", "chroma.onnx")
    }
    assert sum(path.stat().st_size for path in WEIGHTS.iterdir()) < 10_000_000
