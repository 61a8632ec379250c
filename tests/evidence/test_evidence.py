import json
from html.parser import HTMLParser

import numpy as np
import pytest
from containers import spoil_tile, write_slide
from helpers import encode, photo, pillow, psnr
from PIL import Image, PngImagePlugin
from skimage import data as examples

import napari_jpeg_restore as jr


@pytest.mark.parametrize("quality", [5, 50, 100])
@pytest.mark.parametrize(
    "settings", [{}, {"subsampling": 0}, {"mode": "L"}, {"mode": "CMYK"}], ids=str
)
def test_verify_accepts_the_decode_and_our_results(quality, settings):
    contrasty = np.clip(photo(75, 93) * 1.6 - 60, 0, 255).astype(np.uint8)
    data = encode(contrasty, quality, **settings)
    restored = jr.restore(data).image
    for image in (pillow(data), restored, np.rint(restored).astype(np.uint8)):
        outcome = jr.verify(image, data)
        assert outcome.consistent and outcome.share == 1 and outcome.block_map.shape == (10, 12)


@pytest.mark.parametrize("grey", [True, False])
def test_verify_finds_a_pasted_patch(grey):
    data = encode(photo(96, 96, grey), 75)
    forged = pillow(data).copy()
    forged[32:48, 48:64] = forged[70:86, 5:21]
    outcome = jr.verify(forged, data)
    assert not outcome.consistent and 0.9 < outcome.share < 1
    assert np.argwhere(outcome.block_map).tolist() == [[4, 6], [4, 7], [5, 6], [5, 7]]


def test_verify_sees_into_cut_blocks():
    data = encode(photo(75, 93, grey=True), 75)
    forged = pillow(data).copy()
    forged[72:, 88:] ^= 0x80
    assert np.argwhere(jr.verify(forged, data).block_map).tolist() == [[9, 11]]


@pytest.mark.parametrize(
    "image", [np.zeros((80, 64, 3)), np.full((64, 80, 3), np.nan), np.zeros(3)]
)
def test_verify_refuses_what_it_cannot_judge(image):
    with pytest.raises(jr.JpegRestoreError, match=r"the file is|not finite"):
        jr.verify(image, encode(photo()))


def test_replay(tmp_path, jpeg_path):
    saved = jr.restore(jpeg_path, "tgv", steps=9, region=(8, 8, 50, 60)).save(tmp_path / "a.png")
    assert jr.replay(saved, jpeg_path).matches
    assert not jr.replay(saved, jpeg_path, steps=90).matches
    with pytest.raises(jr.JpegRestoreError, match="another file"):
        jr.replay(saved, encode(photo(), 31))
    with Image.open(saved) as picture:
        text = PngImagePlugin.PngInfo()
        text.add_itxt("napari-jpeg-restore", picture.info["napari-jpeg-restore"])
        picture.putpixel((3, 3), (0, 255, 0))
        picture.save(tmp_path / "edited.png", pnginfo=text)
    assert not jr.replay(tmp_path / "edited.png", jpeg_path).matches


def test_the_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    source = tmp_path / "a&b {body}.jpg"
    source.write_bytes(encode(photo(), comment="<script>alert(1)</script>"))
    result = jr.restore(source)
    page = jr.report(result, source, tmp_path / "report.html").read_text(encoding="utf-8")
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert "script" not in dict(tags) and "&lt;script&gt;" in page and "a&amp;b {body}" in page
    assert [a["src"][:14] for tag, a in tags if tag == "img"] == ["data:image/png"] * 6
    assert result.record["source"]["sha256"] in page and "Consistent with the file" in page
    with pytest.raises(jr.JpegRestoreError, match="another file"):
        jr.report(result, encode(photo()), tmp_path / "wrong.html")


def test_inspect():
    data = encode(photo(256, 256), 83, progressive=True, subsampling=1)
    found = jr.inspect(data)
    assert (found.quality, found.standard_tables) == (83, True)
    assert (found.sampling, found.mode) == ("4:2:2", "progressive")
    assert found.bits_per_pixel == 8 * len(data) / 256**2
    assert (found.first_quality, found.grid_offset) == (None, None)
    levels = jr.read(data).components[0].coefficients[:, :, 0, 1]
    assert found.histograms[0, 0, 1, 32 - 2] == (levels == -2).sum()
    assert json.loads(json.dumps(found.to_dict()))["tables"][0][0][0] == 5
    assert not jr.inspect(encode(photo(), -1, qtables=[[9] * 64])).standard_tables


def test_signs_of_earlier_compression():
    first = pillow(encode(photo(384, 384), 50))
    assert jr.inspect(encode(first, 85)).first_quality == pytest.approx(50, abs=3)
    shifted = jr.inspect(encode(first[3:, 6:].copy(), 90))
    assert shifted.grid_offset == (5, 2) and "indication" in shifted.earlier_compression


@pytest.mark.parametrize("quality", [10, 50, 90])
@pytest.mark.parametrize(
    "settings", [{"mode": "L"}, {}, {"subsampling": 0}, {"subsampling": 1}], ids=str
)
@pytest.mark.parametrize("crop", [np.s_[:, :], np.s_[11:-2, 5:-7]], ids=["whole", "cropped"])
def test_recover(quality, settings, crop):
    original = np.asarray(Image.fromarray(photo(256, 256)).convert(settings.get("mode", "RGB")))
    data = encode(original, quality, **settings)
    jpeg = jr.recover(pillow(data)[crop])
    assert (jpeg.quality, jpeg.sampling) == (quality, jr.read(data).sampling)
    result, real = jr.restore(jpeg), jr.restore(data).image[crop]
    assert result.record["source"]["coefficients_estimated"]
    assert psnr(result.image, original[crop]) > psnr(real, original[crop]) - 0.2


@pytest.mark.parametrize(("grey", "share"), [(True, 0.999), (False, 0.93)])
def test_recover_finds_the_levels_that_clipping_hid(grey, share):
    """Quantizing the clipped pixels gets 0.95 and 0.88 right."""
    data = encode(np.clip(photo(128, 128, grey) * 2.5 - 120, 0, 255).astype(np.uint8), 90)
    pixels, true = pillow(data), jr.read(data).components[0].coefficients
    assert np.isin(pixels, (0, 255)).mean() > 0.4
    assert np.mean(jr.recover(pixels).components[0].coefficients == true) > share


def test_recover_takes_no_step_from_a_flat_background():
    rng = np.random.default_rng(0)
    original = np.full((256, 256), 3, np.uint8) + rng.poisson(0.3, (256, 256)).astype(np.uint8)
    original[:96, :96] = photo(96, 96, grey=True) // 2 + 9
    data = encode(original, 90)
    assert np.array_equal(
        jr.recover(pillow(data)).components[0].table, jr.read(data).components[0].table
    )


def test_recover_finds_tables_that_are_not_standard():
    table = np.add.outer(np.arange(8), 2 * np.arange(8)) + 7
    data = encode(examples.gravel()[:256, :256].copy(), -1, qtables=[table.ravel().tolist()])
    found = jr.recover(pillow(data)).components[0].table
    assert np.array_equal(found[:5, :5], table[:5, :5])


@pytest.mark.parametrize("shift", [0, 3])
def test_recover_sees_through_a_second_save(tmp_path, shift):
    original = photo(256, 256)[shift:, shift:]
    first = pillow(encode(photo(256, 256), 30))[shift:, shift:]
    (tmp_path / "again.jpg").write_bytes(second := encode(first.copy(), 95))
    result = jr.restore(jr.recover(tmp_path / "again.jpg"))
    real = jr.restore(encode(photo(256, 256), 30)).image[shift:, shift:]
    gain = psnr(result.image, original) - psnr(pillow(second), original)
    assert gain > (psnr(real, original) - psnr(first, original)) / 2
    assert jr.replay(result.save(tmp_path / "out.png"), tmp_path / "again.jpg").matches


@pytest.mark.parametrize(
    "pixels",
    [
        np.asarray(Image.fromarray(photo(510, 510)).reduce(3)),
        examples.checkerboard(),
        np.full((64, 64), 7),
        np.random.default_rng(0).poisson(3, (128, 128)),
        np.zeros((8, 8)),
        np.full((64, 64), 4000),
    ],
    ids=["resized", "drawing", "flat", "photon noise", "tiny", "deep"],
)
def test_recover_declines_with_a_reason(pixels):
    with pytest.raises(jr.JpegRestoreError, match=r"no trace|too small|8-bit"):
        jr.recover(pixels)


def test_compare_needs_only_its_region_to_be_readable(tmp_path):
    spoil_tile(slide := write_slide(tmp_path / "slide.ome.tif", photo(256, 256), 1, (128, 128)), 0)
    decoded, tv = jr.compare(slide, ["tv"], region=(192, 192, 256, 256), reference=photo(256, 256))
    assert tv.psnr > decoded.psnr


def test_compare():
    original = photo(96, 96)
    rows = jr.compare(
        jr.simulate(original, 15), ["tv", "learned"], region=(4, 4, 90, 90), reference=original
    )
    decoded, tv, learned = rows
    assert [row.method for row in rows] == ["decoded", "tv", "learned"]
    assert decoded.psnr < tv.psnr < learned.psnr and decoded.ssim < learned.ssim
    assert decoded.blockiness > 1.5 > learned.blockiness
    assert tv.psnr == psnr(tv.image, original[4:90, 4:90])
