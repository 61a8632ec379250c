import numpy as np
import pytest
from helpers import encode, photo, pillow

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
