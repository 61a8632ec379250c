from containers import spoil_tile, write_slide
from helpers import photo, psnr

import napari_jpeg_restore as jr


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
