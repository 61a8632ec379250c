"""`nonlocal` and `graph`, beyond what all methods promise."""

import hashlib

import imagecodecs
import numpy as np
import pytest
from helpers import encode, gain, photo
from skimage import data as examples

import napari_jpeg_restore as jr
from napari_jpeg_restore.methods.graph.laplacian import bias_towards_zero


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


@pytest.mark.parametrize("pattern", ["checks", "stripes"])
def test_low_rank_passes_hold_up_on_stark_images_with_tiny_steps(pattern):
    """Such groups have nearly singular Gram matrices, with huge entries."""
    y, x = np.mgrid[:64, :64]
    original = ((x // 5 + y // 7 * (pattern == "checks")) % 2 * 3800 + 100).astype(np.uint16)
    data = imagecodecs.jpeg8_encode(original, 100, bitspersample=12)
    assert np.abs(jr.restore(data, "nonlocal", smoothing=0.05).image - original).max() < 2
