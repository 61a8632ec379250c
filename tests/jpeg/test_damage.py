"""Damage is told, and what only looks like it is not."""

import os
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import encode, photo

import napari_jpeg_restore as jr
from napari_jpeg_restore.jpeg import entropy

KINDS = {
    "baseline": encode(photo(128, 128), 75),
    "optimised": encode(photo(128, 128), 90, optimize=True),
    "restarts": encode(photo(128, 128), 75, restart_marker_blocks=4),
    "progressive": encode(photo(128, 128), 75, progressive=True),
    **{path.stem: path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.jpg"))},
}
each_kind = pytest.mark.parametrize("data", KINDS.values(), ids=KINDS)


def levels(data):
    return np.concatenate([one.coefficients.ravel() for one in jr.read(data).components])


def complaints(data):
    with warnings.catch_warnings(action="ignore"):
        try:
            return " ".join(jr.read(data).origin.warnings)
        except jr.JpegRestoreError as error:  # the cut fell in a later scan's header
            return str(error)


def test_arithmetic_coding_gives_the_same_levels():
    """Pillow writes none, so these two were made by ``jpegtran -arithmetic`` from one JPEG."""
    assert np.array_equal(levels(KINDS["arithmetic"]), levels(KINDS["arithmetic-progressive"]))


@each_kind
@pytest.mark.parametrize("padding", [b"", b"\0", bytes(300), b"\xff" * 5], ids=len)
def test_padding_and_a_missing_end_marker_are_no_damage(data, padding, capfd):
    start = data.index(b"\xff\xda")
    padded = data[:start] + re.sub(rb"(?=\xff[\xd0-\xd7\xd9])", padding, data[start:])
    assert np.array_equal(levels(padded), levels(data))
    assert np.array_equal(levels(data[:-2] + padding[:5]), levels(data))
    assert capfd.readouterr().err == ""


def test_a_webcams_stray_bytes_and_last_restart_marker_are_no_damage():
    data, rng = KINDS["restarts"], np.random.default_rng(0)
    stray = re.sub(
        rb"(?=\xff[\xd0-\xd7])", lambda _: bytes(rng.integers(255, size=3).tolist()), data
    )
    assert np.array_equal(levels(stray[:-2] + b"\xff\xd7\xff\xd9"), levels(data))
    assert np.array_equal(
        levels(KINDS["baseline"][:-2] + b"end\xff\xd9"), levels(KINDS["baseline"])
    )


@each_kind
def test_every_cut_blanking_and_loss_is_told(data):
    for at in range(900, len(data) - 200, 97):
        assert "truncated" in complaints(data[:at]), at
        assert complaints(data[:at] + bytes(len(data) - at)), at
        assert complaints(data[:at] + b"\xff\xd9"), at


@pytest.mark.parametrize("kind", ["baseline", "restarts"])
def test_the_amount_is_right_with_no_stderr_to_read(kind, monkeypatch):
    for name in ("dup", "dup2"):
        monkeypatch.delattr(os, name)
    cut = KINDS[kind][: len(KINDS[kind]) // 2]
    with pytest.warns(jr.JpegRestoreWarning) as caught:
        grey = ~jr.read(cut).components[0].coefficients.any(axis=(2, 3))
    monkeypatch.undo()
    assert f"about {grey.mean():.0%} of the rows" in str(caught[0].message) and grey.mean() > 0.4


def test_a_lost_interval_costs_only_itself(capfd):
    data = KINDS["restarts"]
    lost = data[: data.index(b"\xff\xd2")] + data[data.index(b"\xff\xd3") :]
    with pytest.warns(jr.JpegRestoreWarning, match="damaged|truncated"):
        ours = jr.read(lost).components[0].coefficients
    assert (ours != jr.read(data).components[0].coefficients).any(axis=(2, 3)).sum() == 16
    assert capfd.readouterr().err == ""


@each_kind
def test_a_few_bytes_that_claim_a_huge_image_are_refused(data):
    at = re.search(rb"\xff[\xc0\xc2\xc9\xca]", data).end() + 3
    with pytest.raises(jr.JpegRestoreError, match="claims 15800 x 15800"):
        jr.read(data[:at] + (15800).to_bytes(2) * 2 + data[at + 4 :])


def test_threads_read_at_once(monkeypatch):
    both, original = threading.Barrier(2), entropy._decode_8_bit
    monkeypatch.setattr(entropy, "_decode_8_bit", lambda *a: (both.wait(30), original(*a))[1])
    with ThreadPoolExecutor(2) as pool:
        assert [
            one.quality for one in pool.map(jr.read, [encode(photo(), q) for q in (20, 40)])
        ] == [20, 40]
