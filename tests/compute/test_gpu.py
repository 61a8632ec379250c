import sys
import types

import cupy_stand_in
import numpy as np
import pytest
from helpers import METHODS, encode, photo

import napari_jpeg_restore as jr
from napari_jpeg_restore.compute import device

RUNS = [(method, {}) for method in METHODS] + [
    ("tv", {"stop": "relative-gap", "zoom": 2}),
    ("frame", {"frame": "learned", "noise": 5}),
    ("frame", {"likelihood": "bins", "colour": "separate"}),
    ("nonlocal", {"algorithm": "paper"}),
    ("learned", {"effort": "best", "strength": 0.5, "uncertainty": True}),
]


def agrees_with_the_cpu(source, method, options):
    on_gpu, on_cpu = (jr.restore(source, method, name, **options) for name in ("gpu", "cpu"))
    assert on_gpu.record["device"] == "gpu"
    # Thresholds and matches can tip either way on a rounding error, so judge by the mean.
    assert np.abs(on_gpu.image - on_cpu.image).mean() < 0.05 * np.abs(on_cpu.difference).mean()


@pytest.mark.parametrize(("method", "options"), RUNS, ids=str)
def test_on_the_stand_in(stand_in, method, options):
    cupy_stand_in.downloads.clear()
    agrees_with_the_cpu(encode(photo(32, 48)), method, options)
    whole_images = [size for size in cupy_stand_in.downloads if size >= 16 * 24]
    assert len(whole_images) == 1 + options.get("uncertainty", 0)


def test_a_callable_codec_on_the_stand_in(stand_in):
    codec = jr.Codec.pairs(30)
    coded = jr.CodedImage(codec.roundtrip(photo(24, 24, True).astype("f4")), codec)
    agrees_with_the_cpu(coded, "pnp", {"iterations": 2})


@pytest.mark.parametrize(
    ("method", "option"), [("tv", "steps"), ("frame", "steps"), ("pnp", "iterations")]
)
def test_more_steps_upload_no_more_images(stand_in, method, option):
    data, counts = encode(photo(80, 80, grey=True)), []
    for steps in (1, 1, 3):  # the first run also uploads constants
        cupy_stand_in.uploads.clear()
        jr.restore(data, method, "gpu", **{option: steps})
        counts.append(sum(size >= 80 * 80 for size in cupy_stand_in.uploads))
    assert counts[1:] == [1, 1]


def test_the_stand_in_is_strict(stand_in):
    array = stand_in.asarray(np.ones(3))
    for misuse in (
        lambda: array + np.ones(3),
        lambda: np.ones(3) + array,
        lambda: np.asarray(array),
        lambda: stand_in.stack([array, np.ones(3)]),
        lambda: array.max(initial=0),
    ):
        with pytest.raises(TypeError):
            misuse()
    with pytest.raises(AttributeError):
        _ = stand_in.busday_count


@pytest.mark.parametrize("fault", ["wrong answers", "no memory"])
def test_a_failing_gpu_warns_or_raises(stand_in, fault):
    def exhausted(*arguments, **keywords):
        raise MemoryError

    if fault == "wrong answers":
        stand_in.sqrt = stand_in.abs
    else:
        assert device.self_check_failure() is None
        stand_in.stack = exhausted
    with pytest.warns(jr.JpegRestoreWarning, match="using the CPU"):
        assert jr.restore(encode(photo()), "tv").record["device"] == "cpu"
    with pytest.raises(jr.JpegRestoreError, match=r"self-check|out of memory"):
        jr.restore(encode(photo()), "tv", "gpu")


@pytest.mark.parametrize("cupy", [None, types.ModuleType("cupy")], ids=["missing", "broken"])
def test_without_cupy_the_cpu_is_used_quietly(monkeypatch, fresh_devices, cupy):
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    assert jr.restore(encode(photo()), "tv").record["device"] == "cpu"
    with pytest.raises(jr.JpegRestoreError, match="no GPU can be used: CuPy"):
        jr.restore(encode(photo()), "tv", "gpu")


@pytest.mark.parametrize(("method", "options"), RUNS, ids=str)
def test_on_a_real_gpu(fresh_devices, method, options):
    if device.why_no_gpu():
        pytest.skip("needs a CUDA device")
    agrees_with_the_cpu(encode(photo(200, 300)), method, options)
