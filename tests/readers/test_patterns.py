"""Axes from file names."""

import warnings
from itertools import product

import numpy as np
import pytest
from fixtures.containers_more import opened_pixels
from helpers import encode

import napari_jpeg_restore as jr
from napari_jpeg_restore.readers.model.read_options import ReadOptions
from napari_jpeg_restore.readers.opening import open_source
from napari_jpeg_restore.readers.pattern_proposal import propose_pattern
from napari_jpeg_restore.readers.patterns import lay_out

DYES = ["DAPI", "GFP", "RFP"]
PATTERN = "{well}_t{t}_{c}.jpg"


def write_plate(folder, wells=("B03",), times=(1, 2, 10)):
    """Each file is flat, at a level that tells its well, time and channel."""
    for well, time, dye in product(wells, times, DYES):
        level = 20 + 100 * wells.index(well) + 30 * times.index(time) + 10 * DYES.index(dye)
        frame = np.full((16, 24), level, np.uint8)
        (folder / f"{well}_t{time}_{dye}.jpg").write_bytes(encode(frame, 95))
    return 20 + 30 * np.arange(len(times))[:, None] + 10 * np.arange(3)


def levels_of(source, **read_options):
    pixels, warnings = opened_pixels(source, **read_options)
    return pixels.mean(axis=(-2, -1)).round().tolist(), warnings


def test_numbers_sort_as_numbers_and_text_names_the_channels(tmp_path):
    levels = write_plate(tmp_path)
    for source in (tmp_path, sorted(tmp_path.iterdir(), reverse=True)):
        assert levels_of(source, pattern="B03_t{t}_{c}.jpg") == (levels.tolist(), "")
    geometry = open_source(tmp_path, ReadOptions(pattern=PATTERN)).geometry
    assert geometry.axes == "TCYX" and list(geometry.channel_names) == DYES
    assert open_source(tmp_path).shape() == (9, 16, 24)


def test_other_fields_separate_images_which_replay_by_name(tmp_path):
    plate = tmp_path / "plate"
    plate.mkdir()
    levels = write_plate(plate, ("B03", "B10"))
    listed = jr.contents(plate, pattern=PATTERN)
    assert [(image.name, image.shape) for image in listed] == [
        ("B03", (3, 3, 16, 24)),
        ("B10", (3, 3, 16, 24)),
    ]
    assert 'leaves out 1 "B10"' in levels_of(plate, pattern=PATTERN)[1]
    assert levels_of(plate, pattern="B10_t{t}_{c}.jpg") == ((levels + 100).tolist(), "")
    saved = jr.restore(plate, "tv", pattern=PATTERN, series="B10").save(tmp_path / "out.tif")
    assert jr.replay(saved, plate).matches
    write_plate(plate, ("A01",))
    assert jr.verify(saved, plate)


@pytest.mark.parametrize("lost", ["B03_t1_GFP.jpg", "B03_t2_*.jpg"])
def test_a_missing_file_keeps_its_place(tmp_path, lost):
    levels = write_plate(tmp_path, times=(0, 1, 2, 3))
    for path in list(tmp_path.glob(lost)):
        levels[int(path.name[5]), DYES.index(path.stem[7:])] = 0
        path.unlink()
    with pytest.warns(jr.JpegRestoreWarning):
        result = jr.restore(tmp_path, "tv", pattern=PATTERN)
    assert result.image.mean(axis=(2, 3)).round().tolist() == levels.tolist()
    assert f"(t={lost[5]}, c=GFP): left black" in " ".join(result.record["warnings"])


def test_a_well_that_lacks_a_channel_keeps_the_plates_channels():
    names = [f"{well}_{dye}.jpg" for well, dye in product(("A1", "A2"), DYES)]
    second = lay_out(names[:-1], "{well}_{c}.jpg").images[1]
    assert second.files == ("A2_DAPI.jpg", "A2_GFP.jpg", None) and second.missing == ("c=RFP",)


def test_files_of_another_form_are_named(tmp_path):
    write_plate(tmp_path)
    (tmp_path / "overview.jpg").write_bytes(encode(np.zeros((8, 8), np.uint8)))
    assert "overview.jpg" in levels_of(tmp_path, pattern="B03_t{t}_{c}.jpg")[1]


def test_depths_may_be_signed_and_times_uneven():
    names = [f"z{depth}_{time}min.jpg" for depth, time in product((0.5, -1, 2), (0, 5, 15, 60))]
    (image,) = lay_out(names, "z{z}_{t:03d}min.jpg").images
    assert image.axes == "TZ" and image.leading == (4, 3)
    assert image.files[:3] == ("z-1_0min.jpg", "z0.5_0min.jpg", "z2_0min.jpg")


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("B03.jpg", "no field"),
        ("B03_t{t_{c}.jpg", "brace|not a word"),
        ("x{t}.png", "matches none"),
        ("B03_t{t}_*.jpg", "the same place"),
        ("a/{t}.jpg", "names a folder"),
        (3, "must be text"),
    ],
)
def test_a_bad_pattern_says_what_is_wrong(tmp_path, pattern, cause):
    write_plate(tmp_path)
    with pytest.raises(jr.JpegRestoreError, match=cause):
        jr.contents(tmp_path, pattern=pattern)


def test_a_single_file_takes_no_pattern(jpeg_path):
    with pytest.raises(jr.JpegRestoreError, match="Name its folder"):
        jr.contents(jpeg_path, pattern=PATTERN)


@pytest.mark.parametrize(
    ("form", "values", "pattern"),
    [
        ("B03_t{}_{}.jpg", [(0, 1, 10), DYES], "B03_t{t}_{c}.jpg"),
        ("{}_t{:02}_{}.jpg", [("B03", "C04"), (0, 1), DYES], PATTERN),
        ("run2_t{:03}z{}c{}.jpg", [(1, 2), (1, 2, 3), (1, 2)], "run2_t{t}z{z}c{c}.jpg"),
        ("{}_s{}_w{}.jpg", [("A01", "A02"), (1, 2), (1, 2)], "{well}_s{position}_w{c}.jpg"),
        ("cells {} - {}.jpg", [(1, 2), ("Alexa 488", "DAPI")], "cells {t} - {c}.jpg"),
        ("{{a}}_{}_{}.jpg", [("Cy3", "Cy5"), (1, 2)], "{{a}}_{c}_{t}.jpg"),
        ("frame{}.jpg", [range(12)], "frame{t}.jpg"),
        ("{}.jpg", [("cat", "dog")], None),
    ],
)
def test_a_pattern_is_proposed(form, values, pattern):
    assert propose_pattern([form.format(*place) for place in product(*values)]) == pattern


def test_a_layout_prints_its_shape(tmp_path):
    write_plate(tmp_path, ("B03", "B04"))
    (tmp_path / "B04_t2_GFP.jpg").unlink()
    assert str(lay_out(tmp_path, propose_pattern(tmp_path))) == (
        "2 images of 3 time points x 3 channels (DAPI, GFP, RFP). Missing: 1 file."
    )


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ((1, 2), (1, 2, 3)),  # B03 would now seem to have lost a time point
        ((1, 2, 3), (1, 2, 3, 4, 5)),  # it would no longer seem to have lost one
        ((1, 2, 3), (0, 1, 2)),  # it would seem to have lost another
        ((1, 2, 3), ()),  # it is handed in alone
    ],
)
def test_a_well_replays_whatever_becomes_of_the_other_wells(tmp_path, earlier, later):
    plate = tmp_path / "plate"
    plate.mkdir()
    write_plate(plate, ("B03",), times=(1, 2))
    write_plate(plate, ("B04",), times=earlier)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jr.JpegRestoreWarning)
        result = jr.restore(plate, "tv", pattern=PATTERN, series="B03")
        saved = result.save(tmp_path / "out.tif")
        for path in list(plate.glob("B04*")):
            path.unlink()
        write_plate(plate, ("A01",), times=later)
        assert result.image.shape == (len(earlier), 3, 16, 24)
        assert jr.replay(saved, plate).matches
        assert jr.verify(saved, plate).outcome == "consistent"
    lost = {"t": [3]} if 3 in earlier else None
    assert result.record["source"].get("lost_values") == lost


def test_a_well_replays_after_other_channels_and_pictures_join_its_folder(tmp_path):
    plate = tmp_path / "plate"
    plate.mkdir()
    write_plate(plate)
    saved = jr.restore(plate, "tv", pattern=PATTERN).save(tmp_path / "out.tif")
    for name in ("B04_t1_Cy5.jpg", "overview.jpg"):
        (plate / name).write_bytes(encode(np.zeros((16, 24), np.uint8), 95))
    (plate / "map.png").write_bytes(b"")
    assert jr.replay(saved, plate).matches


@pytest.mark.parametrize(
    "lost", [3, {"t": 3}, {"t": [[3]]}, {"t": [float("nan")]}, {"t": [9**999]}]
)
def test_lost_values_in_an_edited_record_are_refused(lost):
    with pytest.raises(jr.JpegRestoreError, match="lost_values"):
        ReadOptions.recorded({"source": {"pattern": PATTERN, "lost_values": lost}})
