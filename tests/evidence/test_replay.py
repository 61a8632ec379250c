import pytest
from helpers import encode, photo
from PIL import Image, PngImagePlugin

import napari_jpeg_restore as jr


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
