import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
import zarr
from containers import write_slide
from helpers import encode, large_photo, photo
from PIL import Image, PngImagePlugin

import napari_jpeg_restore as jr
from napari_jpeg_restore.evidence.replay import stored
from napari_jpeg_restore.pipeline.saved import load_record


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


def tampered(saved, field, value, blacken=False):
    with Image.open(saved) as picture:
        record = json.loads(picture.info["napari-jpeg-restore"])
        holder = record
        *owners, key = field.split(".")
        for owner in owners:
            holder = holder[owner]
        if value is ...:
            del holder[key]
        else:
            holder[key] = value
        text = PngImagePlugin.PngInfo()
        text.add_itxt("napari-jpeg-restore", json.dumps(record))
        if blacken:
            picture.paste(0, (0, 0, 50, 50))
        path = saved.with_name("tampered.png")
        picture.save(path, pnginfo=text)
    return path


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("source.precision", 24),
        ("source.shape", [1, 1]),
        ("saved.scale", 0.001),
        ("saved.depth", "float"),
        ("learned", False),
        ("details.weights_sha256", {}),
        ("consistency.share_in_bins", 0.5),
        ("consistency.note", "Certified."),
        ("stopped", "at the original"),
        ("certified_by", "someone"),
    ],
)
def test_no_field_of_a_record_is_taken_on_trust(tmp_path, jpeg_path, field, value):
    saved = jr.restore(jpeg_path).save(tmp_path / "a.png")
    outcome = jr.replay(tampered(saved, field, value), jpeg_path)
    assert not outcome.matches and field in str(outcome)
    assert "the pixels differ" in jr.replay(tampered(saved, field, value, True), jpeg_path).problems


def test_a_record_with_any_field_missing_or_wrong_gives_an_answer_or_our_error(tmp_path, jpeg_path):
    result = jr.restore(jpeg_path, "tv")
    saved = result.save(tmp_path / "a.png")
    record = result.record | {"saved": {"scale": 1, "depth": 8}}
    fields = list(record)
    for name, section in record.items():
        if isinstance(section, dict):
            fields += [f"{name}.{key}" for key in section]
    for field in [*fields, "source.series", "source.frame", "combination", "draw", "projection"]:
        values = [None, "x", [[]], -1e400]
        if field in fields:
            values.append(...)  # left out
        for value in values:
            path = tampered(saved, field, value, True)
            with contextlib.suppress(jr.JpegRestoreError):
                assert not jr.replay(path, jpeg_path).matches
            with contextlib.suppress(jr.JpegRestoreError):
                assert not jr.verify(path, jpeg_path).consistent


@pytest.mark.parametrize("name", ["a.zarr", "a.ome.tif"])
def test_an_export_replays_through_its_own_windows(tmp_path, name):
    data = encode(large_photo(600, 2100, grey=True), 10)
    jr.export(data, tmp_path / name, effort="fast", depth="float")
    assert jr.replay(tmp_path / name, data).largest_difference < 0.01


@pytest.mark.parametrize("level", ["0", "1", "2"])
def test_every_level_of_an_export_is_checked(tmp_path, level):
    slide = write_slide(tmp_path / "a.tif", large_photo(64, 4200), 2)
    jr.export(slide, tmp_path / "a.zarr", "tv")
    assert jr.replay(tmp_path / "a.zarr", slide).matches
    zarr.open_array(tmp_path / "a.zarr" / level, mode="r+")[:, :4, :4] = 0
    assert not jr.replay(tmp_path / "a.zarr", slide).matches


@pytest.mark.parametrize(
    ("name", "source", "fault"),
    [
        ("side-of-40.png", "side-of-40.jpg", "edges"),
        ("cells.png", "cells.jpg", "flat cells"),
        ("sparse.png", "sparse.tif", "were black"),
    ],
)
def test_a_corrected_fault_is_named(name, source, fault, tmp_path):
    folder = Path(__file__).parents[1] / "releases/1f9088d"
    outcome = jr.replay(folder / name, folder / source)
    assert outcome.matches and fault in str(outcome)
    today = jr.restore(folder / source, outcome.result.record["method"])
    assert np.abs(today.image - outcome.result.image).max() > 1
    assert not jr.replay(today.save(tmp_path / "a.png"), folder / source).corrections
    assert not jr.replay(folder / "tv.png", folder / "colour.jpg").corrections


@pytest.mark.parametrize("edit", [np.flipud, np.fliplr, lambda image: image + 0.25])
def test_an_edited_result_is_saved_and_reported_as_edited(tmp_path, jpeg_path, edit):
    result = jr.restore(jpeg_path, "tv")
    result.image[:] = edit(result.image)
    with pytest.warns(jr.JpegRestoreWarning, match="edited"):
        saved = result.save(tmp_path / "a.png")
        page = jr.report(result, jpeg_path, tmp_path / "a.html")
    assert load_record(saved)["consistency"]["share_in_bins"] is None
    assert "edited" in str(jr.replay(saved, jpeg_path)) and "was edited" in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("method", "rows", "change", "matches"),
    [
        ("nonlocal", 1, 0.5, True),
        ("nonlocal", 1, 1.5, False),
        ("nonlocal", 30, 0.5, False),
        ("tv", 1, 0.5, False),
    ],
)
def test_only_a_few_small_tips_are_allowed(jpeg_path, monkeypatch, method, rows, change, matches):
    result = jr.restore(jpeg_path, method)
    saved = result.save(jpeg_path.with_suffix(".tif"), depth="float")
    fresh = stored.load_pixels

    def tipped(path):
        pixels, tags = fresh(path)
        pixels[:rows, :4, 0] += change
        return pixels, tags

    monkeypatch.setattr(stored, "load_pixels", tipped)
    outcome = jr.replay(saved, jpeg_path)
    assert outcome.matches == matches == ("4 values differ" in str(outcome))


def test_a_stack_that_is_refused_says_which_files_differ(tmp_path):
    paths = [tmp_path / f"t{number}.jpg" for number in range(3)]
    for number, path in enumerate(paths):
        path.write_bytes(encode(photo(16, 24), 30 + 10 * number))
    saved = jr.restore(paths[:2], "tv").save(tmp_path / "stack.tif")

    def advice(sources):
        with pytest.raises(jr.JpegRestoreError, match="another file") as refusal:
            jr.replay(saved, sources)
        return str(refusal.value).split(". ", 1)[1]

    assert advice(paths) == "These were not among its files: t2.jpg."
    assert advice(paths[1::-1]) == "Give them in this order: t0.jpg, t1.jpg."
    paths[1].write_bytes(encode(photo(16, 24), 90))
    assert advice(paths[:2]) == "These are missing or have changed: t1.jpg."
