"""Files that hold more than one image."""

import json
import zipfile
import zlib

import numpy as np
import pypdf
import pytest
import tifffile
from helpers import encode, photo, pillow
from PIL import Image
from pypdf.generic import ArrayObject, NameObject

import napari_jpeg_restore as jr
from napari_jpeg_restore.cli import main

PICTURES = [photo(24, 32), photo(48, 40, grey=True)]


def write_document(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in ({"[Content_Types].xml": b"<Types/>"} | members).items():
            archive.writestr(name, data)
    return path


def write_pdf(path, pictures):
    first, *others = (Image.fromarray(one) for one in pictures)
    first.save(path, save_all=True, append_images=others)
    return path


def write_pages(path, pictures, **settings):
    for picture in pictures:
        tifffile.imwrite(path, picture, append=True, **{"compression": "jpeg"} | settings)
    return path


def reflated(path, data):
    """The PDF with its first image's data under Flate, then DCT."""
    writer = pypdf.PdfWriter(clone_from=path)
    image = writer.pages[0]["/Resources"]["/XObject"]["/image"]
    image._data = zlib.compress(data or image._data)
    image[NameObject("/Filter")] = ArrayObject(map(NameObject, ("/FlateDecode", "/DCTDecode")))
    writer.write(path)
    return path


@pytest.fixture(params=["pdf", "docx", "tif"])
def two_images(request, tmp_path):
    """The file, and the number of its main image."""
    path = tmp_path / f"two.{request.param}"
    if request.param == "docx":
        members = {f"word/media/image{k}.jpeg": encode(one) for k, one in enumerate(PICTURES)}
        return write_document(path, members | {"z/thumbnail.jpeg": encode(photo(8, 8))}), 1
    return (
        (write_pdf(path, PICTURES), 1)
        if request.param == "pdf"
        else (write_pages(path, PICTURES), 0)
    )


def test_the_main_image_is_the_default_and_the_rest_are_named(two_images):
    path, main_index = two_images
    listed = jr.contents(path)
    assert [one.shape for one in listed[:2]] == [one.shape for one in PICTURES]
    with pytest.warns(jr.JpegRestoreWarning, match=f"leaves out {1 - main_index} "):
        assert jr.restore(path, "tv").image.shape == PICTURES[main_index].shape
    for one, picture in zip(listed, PICTURES, strict=False):
        for series in (one.index, one.name):
            assert np.abs(jr.restore(path, "tv", series=series).image - picture).mean() < 6
    with pytest.raises(jr.JpegRestoreError, match="no series 7"):
        jr.restore(path, series=7)


def test_the_shell_restores_all_and_the_evidence_follows(two_images, capsys):
    path, main_index = two_images
    assert (
        main([str(path), "-m", "tv", "--report"]) == 0 and "warning" not in capsys.readouterr().err
    )
    names = {
        main_index: "two.restored.png",
        1 - main_index: f"two.series{1 - main_index}.restored.png",
    }
    assert {one.name for one in path.parent.glob("*.png")} == set(names.values())
    for index, name in names.items():
        saved = path.with_name(name)
        assert Image.open(saved).height == len(PICTURES[index])
        assert jr.replay(saved, path).matches and jr.verify(saved, path)
    assert main(["contents", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)[main_index]["role"] == "main"


def test_like_pages_are_a_stack_and_a_lossless_first_page_hides_nothing(tmp_path):
    path = write_pages(
        write_pages(tmp_path / "a.tif", [photo()], compression=None), [photo(32, 32)] * 3
    )
    lossless, stack = jr.contents(path)
    assert not lossless.restorable and "lossless" in lossless.reason
    with pytest.warns(jr.JpegRestoreWarning, match="leaves out 0"):
        assert jr.restore(path, "tv").image.shape == stack.shape == (3, 32, 32, 3)


def test_pdf_filters_inks_and_limits(tmp_path):
    path = reflated(write_pdf(tmp_path / "a.pdf", [photo()]), None)
    assert np.abs(jr.restore(path, "tv").decoded - pillow(encode(photo(), 75))).max() < 3
    inks = Image.fromarray(photo()).convert("CMYK")
    inks.save(tmp_path / "inks.pdf")
    assert np.abs(jr.restore(tmp_path / "inks.pdf", "tv").image - inks).mean() < 3
    with pytest.raises(jr.JpegRestoreError, match="over the limit"):
        jr.restore(reflated(path, bytes(80_000_000)))
    Image.fromarray(photo()).convert("P").save(tmp_path / "none.pdf")
    with pytest.raises(jr.JpegRestoreError, match="holds no JPEG") as caught:
        jr.restore(tmp_path / "none.pdf")
    assert "recover" not in str(caught.value)


def test_a_picture_that_inflates_past_the_limit_is_refused(tmp_path):
    path = write_document(tmp_path / "a.docx", {"a.jpeg": encode(photo()) + bytes(135 << 20)})
    with pytest.raises(jr.JpegRestoreError, match="limit of 128 MB"):
        jr.restore(path)
