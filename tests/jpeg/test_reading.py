import io
import os
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import jpeglib
import numpy as np
import pytest
from helpers import encode, flat_jpeg, photo, pillow, segment
from PIL import Image

import napari_jpeg_restore as jr
from napari_jpeg_restore.jpeg import reading
from napari_jpeg_restore.jpeg.pixels import decode

KINDS = {
    "baseline": {},
    "progressive": {"progressive": True},
    "restarts": {"restart_marker_blocks": 2},
    "4:4:4": {"subsampling": 0},
    "4:2:2": {"subsampling": 1},
    "rgb": {"keep_rgb": True},
    "cmyk": {"mode": "CMYK"},
    "grey 2x2": {"mode": "L", "subsampling": 2},
    "16-bit tables": {"quality": -1, "qtables": [[300] * 64, [400] * 64]},
}


@pytest.mark.parametrize("size", [(1, 1), (7, 9), (37, 50), (64, 80)])
@pytest.mark.parametrize("kind", KINDS)
def test_decode_matches_pillow(kind, size):
    data = encode(photo(*size), **KINDS[kind])
    decoded = jr.restore(data, "tv").decoded
    assert decoded.shape == pillow(data).shape
    assert np.abs(decoded - pillow(data)).max() < 3


def test_coefficients_are_jpeglibs(jpeg_path):
    ours, theirs = jr.read(jpeg_path), jpeglib.read_dct(str(jpeg_path))
    for k, name in enumerate(["Y", "Cb", "Cr"]):
        assert np.array_equal(ours.components[k].coefficients, getattr(theirs, name))
        assert np.array_equal(ours.components[k].table, theirs.qt[theirs.quant_tbl_no[k]])
    assert (ours.quality, ours.sampling) == (30, "4:2:0")


def test_path_bytes_and_file_agree(tmp_path):
    path = tmp_path / "fötö 写真.DAT"
    path.write_bytes(data := encode(photo()))
    with path.open("rb") as file:
        images = [jr.read(source) for source in (path, str(path), data, io.BytesIO(data), file)]
    assert len({image.origin.sha256 for image in images}) == 1


def test_twelve_bit():
    original = photo(37, 50).astype(np.uint16) * 16
    data = imagecodecs.jpeg8_encode(original, 30, bitspersample=12)
    result = jr.restore(data, "tv")
    assert np.abs(result.decoded - imagecodecs.jpeg8_decode(data)).max() < 4
    assert result.image.max() > 3000


@pytest.mark.parametrize("extra", [segment(0xFE, b""), segment(0xE5, b"x") * 60, b"\xff\xff"])
def test_odd_segments_and_trailing_data_change_nothing(extra):
    data = encode(photo())
    odd = data[:2] + extra + data[2:] + encode(photo(8, 8))
    assert np.array_equal(decode(jr.read(odd)), decode(jr.read(data)))


def test_missing_huffman_tables_mean_the_standard_ones():
    data = encode(photo())
    without = data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :]
    assert np.array_equal(decode(jr.read(without)), decode(jr.read(data)))


def test_height_from_dnl():
    data = encode(photo(grey=True))
    at = data.index(b"\xff\xc0") + 5
    moved = data[:at] + b"\0\0" + data[at + 2 : -2] + segment(0xDC, data[at : at + 2]) + data[-2:]
    assert np.array_equal(decode(jr.read(moved)), decode(jr.read(data)))


def test_a_table_redefined_between_scans_is_latched():
    data = flat_jpeg([(1, 1)] * 3)
    last = data.rindex(b"\xff\xda")
    jpeg = jr.read(data[:last] + segment(0xDB, b"\0" + b"\x07" * 64) + data[last:])
    assert [int(c.table[0, 0]) for c in jpeg.components] == [16, 16, 7]


@pytest.mark.parametrize("samplings", [[(3, 3), (2, 2), (1, 1)], [(1, 1), (2, 2), (4, 1)]])
@pytest.mark.parametrize("method", ["tv", "learned"])
def test_unusual_sampling(samplings, method):
    data = flat_jpeg(samplings, 29, 26)
    result = jr.restore(data, method)
    assert result.image.shape == (26, 29, 3)
    assert np.abs(result.image - 128).max() < 2
    assert jr.verify(result, data).consistent


@pytest.mark.parametrize("progressive", [False, True])
def test_truncation_warns_with_an_amount(progressive, tmp_path):
    data, path = encode(photo(128, 128), 75, progressive=progressive), tmp_path / "cut.jpg"
    path.write_bytes(data[: len(data) * 2 // 3])
    with pytest.warns(jr.JpegRestoreWarning, match=r"truncated.*\d+%"):
        result, jpeg = jr.restore(path, "tv"), jr.read(path)
    assert result.record["warnings"]
    assert np.array_equal(jpeg.components[0].coefficients, jpeglib.read_dct(str(path)).Y)


def test_damage_in_the_middle_is_not_silent(capfd):
    data = encode(photo(128, 128), 75)
    with pytest.warns(jr.JpegRestoreWarning, match=r"truncated|damaged"):
        jr.read(data[:1200] + data[2000:])
    assert capfd.readouterr().err == ""


def _png():
    stream = io.BytesIO()
    Image.fromarray(photo()).save(stream, "PNG")
    return stream.getvalue()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (encode(photo())[:150], "cut off in its header"),
        (_png(), "PNG"),
        (b"hello", "not a JPEG"),
        (imagecodecs.jpeg8_encode(photo(), lossless=True), "no DCT coefficients"),
        (imagecodecs.jpegls_encode(photo()), "no DCT coefficients"),
    ],
    ids=["empty", "cut", "png", "text", "lossless", "jpeg-ls"],
)
def test_errors_name_the_file_and_the_cause(tmp_path, data, cause):
    (tmp_path / "bad.jpg").write_bytes(data)
    with pytest.raises(jr.JpegRestoreError, match=f"^bad.jpg: .*{cause}"):
        jr.read(tmp_path / "bad.jpg")


def test_what_is_not_a_file_is_refused(tmp_path):
    for source in (tmp_path / "missing.jpg", tmp_path, io.StringIO("x"), np.zeros((8, 8)), None):
        with pytest.raises(jr.JpegRestoreError):
            jr.read(source)


def test_limits_say_how_to_raise_them(monkeypatch):
    data = encode(photo())
    at = data.index(b"\xff\xc0") + 5
    with pytest.raises(jr.JpegRestoreError, match=r"250,000,000.*JPEG_RESTORE_MAX_PIXELS"):
        jr.read(data[:at] + b"\xfd\x00\xfd\x00" + data[at + 4 :])
    many = data[:-2] + segment(0xDA, bytes((1, 1, 0, 0, 63, 0))) * 300
    with pytest.raises(jr.JpegRestoreError, match="JPEG_RESTORE_MAX_SCANS"):
        jr.read(many)
    monkeypatch.setenv("JPEG_RESTORE_MAX_PIXELS", "100")
    with pytest.raises(jr.JpegRestoreError, match="limit of 100"):
        jr.read(data)


def test_reads_from_many_threads():
    files = [encode(photo(), quality) for quality in range(10, 90)]
    with ThreadPoolExecutor(8) as pool:
        assert [jpeg.quality for jpeg in pool.map(jr.read, files)] == list(range(10, 90))


@pytest.mark.parametrize("in_memory", [True, False])
def test_no_copy_is_left_behind(tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    if not in_memory:
        monkeypatch.delattr(os, "memfd_create", raising=False)
    data = encode(photo(), progressive=True)
    jr.read(data)
    at = data.index(b"\xff\xda") + 11  # a spectral band that ends before it starts
    with pytest.raises(jr.JpegRestoreError, match="damaged"):
        jr.read(data[:at] + b"\x09" + data[at + 1 :])
    assert not list(tmp_path.iterdir())


def test_mutated_files_are_read_or_refused(monkeypatch):
    monkeypatch.setenv("JPEG_RESTORE_MAX_PIXELS", "1000000")
    exif = Image.Exif()
    exif[274] = 6
    seeds = [encode(photo(24, 24), exif=exif, **kind) for kind in KINDS.values()]
    seeds.append(imagecodecs.jpeg8_encode(photo(24, 24).astype("u2"), 50, bitspersample=12))
    rng, outcomes = np.random.default_rng(7), []
    for _ in range(3000):
        data = bytearray(seeds[rng.integers(len(seeds))])
        marks = [k for k in range(len(data) - 1) if data[k] == 0xFF and data[k + 1]]
        for _ in range(rng.integers(1, 4)):
            at = rng.choice(marks) + rng.integers(14)
            data[at : at + rng.choice([0, 1, 1, 1, 9])] = rng.bytes(rng.choice([0, 1, 1, 1]))
        try:
            with warnings.catch_warnings(action="ignore", category=jr.JpegRestoreWarning):
                jpeg = jr.read(bytes(data))
        except jr.JpegRestoreError:
            outcomes.append(False)
        else:
            assert decode(jpeg).shape == jpeg.shape
            outcomes.append(True)
    assert 0.1 < np.mean(outcomes) < 0.9


@pytest.mark.parametrize("size", [(1, 1), (37, 50), (64, 80), (130, 71)])
@pytest.mark.parametrize("quality", [5, 100])
@pytest.mark.parametrize("kind", KINDS)
def test_a_large_file_is_read_as_libjpeg_reads_it(kind, quality, size, monkeypatch):
    pixels = photo(*size).copy()
    pixels[: size[0] // 2] = 255 * np.random.default_rng(0).integers(2, size=pixels.shape[1:])
    data = encode(pixels, **({"quality": quality, "optimize": quality == 5} | KINDS[kind]))
    expected = jr.read(data)
    monkeypatch.setattr(reading, "_LARGE_IMAGE", 0)
    if kind != "progressive":
        monkeypatch.delattr(reading.entropy, "decode")
    for ours, libjpegs in zip(jr.read(data).components, expected.components, strict=True):
        assert ours.coefficients.dtype == libjpegs.coefficients.dtype
        assert np.array_equal(ours.coefficients, libjpegs.coefficients)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["baseline", "restarts"])
def test_a_large_file_with_a_changed_byte_is_read_as_libjpeg_reads_it(kind, monkeypatch):
    rng = np.random.default_rng(0)
    sound = encode(photo(40, 56), 90, **KINDS[kind])
    for place in rng.integers(sound.index(b"\xff\xda") + 14, len(sound) - 2, 150):
        data = sound[:place] + bytes([rng.integers(255)]) + sound[place + 1 :]
        try:
            expected = jr.read(data)
        except jr.JpegRestoreError:
            continue
        with monkeypatch.context() as patch:
            patch.setattr(reading, "_LARGE_IMAGE", 0)
            found = jr.read(data)
        for ours, libjpegs in zip(found.components, expected.components, strict=True):
            assert np.array_equal(ours.coefficients, libjpegs.coefficients)


@pytest.mark.parametrize(
    ("name", "data", "reason"),
    [
        ("a.png", _png(), "this is a PNG file, not a JPEG."),
        ("a.jpg", _png(), "this is a PNG file, not a JPEG, whatever its name."),
        ("a.avif", imagecodecs.avif_encode(photo(16, 16)), "this is an AVIF file, not a JPEG,"),
    ],
    ids=["png", "misnamed", "avif"],
)
def test_another_format_is_named_plainly(tmp_path, name, data, reason):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(jr.JpegRestoreError) as refusal:
        jr.read(tmp_path / name)
    assert reason in str(refusal.value)
