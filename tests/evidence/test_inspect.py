import json

import pytest
from helpers import encode, photo, pillow

import napari_jpeg_restore as jr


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
