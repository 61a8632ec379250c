"""Multi-channel images: opening, restoring, comparing and saving their layers together."""

import shlex

import numpy as np
import pytest
import tifffile
from fixtures.experiment import CHANNELS, fluorescence, write_experiment
from helpers import encode, photo
from napari.layers._layer_actions import _split_stack

import napari_jpeg_restore as jr
from napari_jpeg_restore.cli import main
from napari_jpeg_restore.pipeline.saved import load_image, load_record
from napari_jpeg_restore.readers.model.acquisition import Channel
from napari_jpeg_restore.viewer.channels import channel_colours
from napari_jpeg_restore.viewer.layers import select_only
from napari_jpeg_restore.viewer.pairs import restored_layers

PLUGIN = "napari-jpeg-restore"
PATTERN = "B03_t{t}_{c}.jpg"


@pytest.fixture
def folder(tmp_path):
    write_experiment(tmp_path / "plate", times=2)
    return tmp_path / "plate"


def restored_pixels(path):
    return jr.restore(path, "tv").image


def save(widget, press, path):
    widget.ask_path = lambda *words: path
    return press(widget, widget.save)


def test_each_channel_opens_as_a_named_coloured_additive_layer(model, make, folder):
    widget = make("open")
    widget.folder.value = folder
    widget.wait()
    assert "{t}" in widget.pattern.value and "{c}" in widget.pattern.value
    assert "2 time points x 3 channels (DAPI, GFP, RFP)" in widget.shape.value
    assert "2 x 3 x 64 x 80" in widget.images.native.item(0).text() and not model.layers
    layers = widget()
    assert [layer.name for layer in layers] == list(CHANNELS)
    assert [layer.colormap.name for layer in layers] == ["blue", "green", "red"]
    assert {layer.blending for layer in layers} == {"additive"}
    assert model.dims.axis_labels == ("T", "Y", "X") and set(model.layers.selection) == set(layers)

    widget.pattern.value = "{c}.png"
    widget.wait()
    assert "matches none" in widget.shape.value and not widget.images.choices
    (stack,) = widget(use_pattern=False)
    assert stack.data.shape == (6, 64, 80)

    widget.pattern.value = "B03_t{t}_{c}.jpg"
    write_experiment(folder.with_name("other"), times=0, wells=("C05",))
    assert len(widget(folder=folder.with_name("other"))) == 3 and "B03" not in widget.pattern.value


def test_a_missing_file_keeps_its_place_and_is_told_of(model, make, folder):
    (folder / "B03_t1_GFP.jpg").unlink()
    widget = make("open")
    gfp = widget(folder=folder)[1]
    assert "Missing: 1 file" in widget.shape.value and "GFP" in widget.status.value
    restored, _ = jr.restore_layer(model, gfp, "tv")
    assert not np.asarray(restored.data[0]).any()
    assert np.array_equal(restored.data[1], restored_pixels(folder / "B03_t2_GFP.jpg"))


def test_colours_come_from_the_file_then_the_name_then_the_wavelength():
    channels = [Channel(colour=(0, 255, 0)), Channel(), Channel(emission_nm=450), Channel()]
    colours = channel_colours(["DAPI", "mCherry", "w3", "GFP"], channels)
    assert colours == [(0, 255, 0), (255, 0, 0), (0, 0, 255), (255, 0, 255)]


@pytest.mark.parametrize("name", ["all.ome.tif", "all.tif", "all.zarr"])
def test_channels_are_restored_and_saved_together(model, make, press, folder, tmp_path, name):
    layers = make("open")(folder=folder)
    widget = make("tv")
    assert "3 layers" in press(widget, widget.run)
    expected = jr.restore(folder, "tv", pattern=PATTERN).image
    for position, layer in enumerate(layers):
        (restored,) = restored_layers(model, layer)
        assert np.array_equal(np.asarray(restored.data), expected[:, position])
        assert restored.colormap == layer.colormap and restored.blending == "additive"
    restored.colormap = "magenta"
    layers[0].name = "nuclei"
    for layer in layers:
        layer.scale = (30, 0.5, 0.5)
        layer.units = ("s", "um", "um")
    assert save(widget, press, tmp_path / name) == f"Saved {name}."
    assert jr.replay(tmp_path / name, folder).matches

    reopened = make("open")(file=tmp_path / name)
    assert [layer.name for layer in reopened] == ["all nuclei", "all GFP", "all RFP"]
    assert [layer.colormap.name for layer in reopened] == ["blue", "green", "magenta"]
    for position, layer in enumerate(reopened):
        assert np.array_equal(np.asarray(layer.data), np.rint(expected[:, position]))
        assert tuple(layer.scale) == pytest.approx((30, 0.5, 0.5))
        assert layer.units == layers[0].units and layer.metadata["jpeg_restore"]["method"] == "tv"


@pytest.mark.parametrize("is_by_menu", [False, True])
def test_a_channel_takes_the_name_of_either_of_its_layers(model, make, press, tmp_path, is_by_menu):
    write_experiment(tmp_path / "wells", times=2, wells=("B03", "B04"))
    layers = make("open")(folder=tmp_path / "wells")
    layers[0].name = "DAPI nuclei"
    widget = make("tv")
    press(widget, widget.run)
    restored = [restored_layers(model, layer)[0] for layer in layers]

    def saved_names(path):
        if is_by_menu:
            select_only(model, restored)
            model.layers.save(str(path), selected=True, plugin=PLUGIN)
        else:
            save(widget, press, path)
        with tifffile.TiffFile(path) as tiff:
            return tiff.imagej_metadata["Labels"][:3]

    assert saved_names(tmp_path / "a.tif") == ["DAPI nuclei", "GFP", "RFP"]
    layers[0].name = "nuclei"
    restored[1].name = "GFP-tubulin"
    restored[2].name = "actin restored (tv)"
    assert saved_names(tmp_path / "b.tif") == ["nuclei", "GFP-tubulin", "actin"]
    press(widget, widget.run)
    assert saved_names(tmp_path / "c.tif") == ["nuclei", "GFP-tubulin", "actin"]


def test_what_the_file_says_of_its_channels_survives(model, make, press, tmp_path):
    pixels = np.reshape([fluorescence(seed, (32, 32)) for seed in range(6)], (2, 3, 32, 32))
    orange = -8388353  # RGBA, as a signed number
    stated = {
        "axes": "ZCYX",
        "PhysicalSizeZ": 1.5,
        "Channel": {"Name": list("abc"), "Color": [orange] * 3, "EmissionWavelength": [1, 2, 3]},
        "Plane": {"ExposureTime": [1, 2, 3, 4, 5, 6]},
    }
    source = tmp_path / "source.ome.tif"
    tifffile.imwrite(source, pixels, compression="jpeg", photometric="minisblack", metadata=stated)
    layers = model.open(source, plugin=PLUGIN)
    assert layers[0].colormap.name == "#ff8000" and layers[0].axis_labels == ("Z", "Y", "X")
    select_only(model, layers[1:])
    widget = make("tv")
    widget()
    save(widget, press, tmp_path / "two.ome.tif")
    saved = tifffile.xml2dict(tifffile.tiffcomment(tmp_path / "two.ome.tif"))
    saved = saved["OME"]["Image"]["Pixels"]
    assert saved["PhysicalSizeZ"] == 1.5
    assert [plane["ExposureTime"] for plane in saved["Plane"]] == [2, 3, 5, 6]
    for channel, name, wavelength in zip(saved["Channel"], "bc", (2, 3), strict=True):
        assert channel["Name"] == name and channel["EmissionWavelength"] == wavelength
        assert channel["Color"] == orange


def test_only_the_selected_channels_are_touched(model, make, press, tmp_path):
    write_experiment(tmp_path / "plate", times=2, wells=("A01", "B03"))
    dapi, gfp, rfp = make("open")(folder=tmp_path / "plate", images=[1])
    widget = make("tv")
    select_only(model, [rfp, dapi])
    press(widget, widget.run)
    assert not restored_layers(model, gfp) and "B03 DAPI and B03 RFP" in widget.together.value
    save(widget, press, tmp_path / "two.ome.tif")
    whole = jr.restore(tmp_path / "plate", "tv", pattern=PATTERN).image
    assert np.array_equal(load_image(tmp_path / "two.ome.tif")[0], np.rint(whole[:, [0, 2]]))
    assert jr.replay(tmp_path / "two.ome.tif", tmp_path / "plate").matches

    press(widget, widget.select_channels)
    assert "Restore B03 GFP first" in save(widget, press, tmp_path / "three.tif")
    widget(gfp, steps=2)
    assert "different settings" in save(widget, press, tmp_path / "three.tif")
    assert not (tmp_path / "three.tif").exists()


def test_separate_files_are_saved_as_channels(model, make, press, wait, tmp_path):
    paths = list(write_experiment(tmp_path / "field", times=0).values())[::-1]
    for path, colour in zip(paths, ("red", "green", "blue"), strict=True):
        model.open(path, colormap=colour, blending="additive")
    mask = model.add_image(np.zeros((64, 80)), name="mask")
    layers = list(model.layers)[:3]
    select_only(model, [*layers, mask])
    widget = make("restore")
    assert '"mask" was left out' in press(widget, widget.run)

    select_only(model, layers)
    restored = [restored_layers(model, layer)[0] for layer in layers]
    widget.controls["strength"].value = 0.5
    wait(lambda: not widget._sliding_on)
    expected = [jr.restore(path, strength=0.5).image for path in paths]
    assert np.array_equal([layer.data for layer in restored], expected)

    restored[0].visible = False
    for is_after in (False, True, False, True):
        press(widget, widget.flip)
        assert [layer.visible for layer in restored] == [is_after] * 3
        assert [layer.visible for layer in layers] == [not is_after] * 3

    save(widget, press, tmp_path / "field.tif")
    with tifffile.TiffFile(tmp_path / "field.tif") as tiff:
        assert tiff.series[0].axes == "CYX"
        assert np.array_equal(tiff.asarray(), np.rint(expected))
    assert jr.replay(tmp_path / "field.tif", tmp_path / "field").matches
    select_only(model, restored)
    model.layers.save(str(tmp_path / "menu.ome.tif"), selected=True, plugin=PLUGIN)
    assert np.array_equal(load_image(tmp_path / "menu.ome.tif")[0], np.rint(expected))


def test_unrelated_layers_are_restored_but_not_saved_as_one(model, make, press, tmp_path):
    for number, pixels in enumerate((photo(), photo(32, 32, grey=True))):
        (tmp_path / f"{number}.jpg").write_bytes(encode(pixels))
        model.open(tmp_path / f"{number}.jpg")
    model.layers.select_all()
    widget = make("tv")
    assert "2 layers" in press(widget, widget.run)
    assert "shapes or depths differ" in save(widget, press, tmp_path / "both.tif")


def open_split(how, model, make, tmp_path):
    """Returns three layers, the source to replay from, and the pixels that restoring gives."""
    folder = tmp_path / "field"
    paths = list(write_experiment(folder, times=0).values())
    source = folder
    if "colour" in how:
        source = tmp_path / "colour.jpg"
        source.write_bytes(encode(photo()))
    if "tiff" in how:
        source = tmp_path / "stack.tif"
        pixels = np.stack([fluorescence(seed) for seed in range(3)])
        tifffile.imwrite(source, pixels, compression="jpeg", photometric="minisblack")

    if "channel_axis" in how:
        model.open(source, channel_axis=-1 if "colour" in how else 0)
    else:
        if "ours" in how:
            make("open")(folder=folder, pattern=None)
        elif "list" in how:
            model.open(paths, stack=True)
        else:
            model.open(source)
        if "memory" in how:
            model.layers[0].data = np.asarray(model.layers[0].data)
        _split_stack(model.layers)
    expected = restored_pixels(source)
    return list(model.layers), source, np.moveaxis(expected, -1 if "colour" in how else 0, 0)


@pytest.mark.parametrize(
    "how",
    [
        "folder",
        "list",
        "folder in memory",
        "ours",
        "tiff",
        "colour",
        "folder, channel_axis",
        "tiff, channel_axis",
        "colour, channel_axis",
    ],
)
def test_split_layers(model, make, press, tmp_path, how):
    widget = make("tv")
    layers, source, expected = open_split(how, model, make, tmp_path)
    layers[1].name = "renamed"
    select_only(model, layers)
    assert "Restored 3 layers" in press(widget, widget.run)
    assert np.array_equal([restored_layers(model, layer)[0].data for layer in layers], expected)
    assert save(widget, press, tmp_path / "out.tif") == "Saved out.tif."
    assert jr.replay(tmp_path / "out.tif", source).matches


def test_a_split_layer_is_not_taken_for_a_frame_that_is_nearly_like_it(model, tmp_path):
    frames = [fluorescence(0) + np.uint8(brighter) for brighter in (0, 3)]
    path = tmp_path / "slow.tif"
    jpeg = {"compression": "jpeg", "compressionargs": {"level": 100}}
    tifffile.imwrite(path, np.stack(frames), photometric="minisblack", **jpeg)
    layer = model.open(path, channel_axis=0)[1]
    layer.name = "second"
    restored, _ = jr.restore_layer(model, layer, "tv")
    assert restored.metadata["jpeg_restore"]["source"]["frames"] == 1


def test_a_channel_can_be_split_again_by_time(model, make, folder):
    gfp = make("open")(folder=folder)[1]
    model.layers.selection.active = gfp
    _split_stack(model.layers)
    pairs = jr.restore_layer(model, list(model.layers)[2:], "tv")
    for time, (restored, _) in enumerate(pairs, 1):
        assert np.array_equal(restored.data, restored_pixels(folder / f"B03_t{time}_GFP.jpg"))


def test_a_split_layer_whose_file_is_unknown_says_so(model, make, press, tmp_path):
    (tmp_path / "unseen.jpg").write_bytes(encode(photo(40, 56)))
    model.open(tmp_path / "unseen.jpg")
    _split_stack(model.layers)
    widget = make("tv")
    assert "Choose its file" in press(widget, widget.run)
    widget.ask_path = lambda *words, saving: tmp_path / "unseen.jpg"
    widget.locate.native.click()
    assert "Restored 3 layers" in press(widget, widget.run)


def test_copied_code_repeats_the_channels(model, make, press, qt, folder):
    make("open")(folder=folder)
    widget = make("tv")
    widget()
    expected = np.rint(jr.restore(folder, "tv", pattern=PATTERN).image)
    for button, run in (
        (widget.copy_python, exec),
        (widget.copy_shell, lambda words: main(shlex.split(words)[1:])),
    ):
        press(widget, button)
        run(qt.clipboard().text())
        (saved,) = folder.parent.rglob("*.restored.*")
        assert np.array_equal(load_image(saved)[0], expected)
        saved.unlink()


def test_batch_proposes_a_pattern_and_writes_a_file_a_well(model, make, press, tmp_path):
    write_experiment(tmp_path / "in/day 1", times=2, wells=("A01", "B03"), size=(24, 24))
    widget = make("batch")
    widget.method.value = "tv"
    widget.folder.value = tmp_path / "in"
    widget.output.value = tmp_path / "out"
    widget.wait()
    assert widget.shape.value.startswith("In day 1: 2 images of 2 time points x 3 channels")
    assert press(widget, widget.run).startswith("2 restored")
    for outcome in widget.outcomes:
        assert load_record(outcome.output)["source"]["shape"] == [2, 3, 24, 24]

    # A script that was written before there were patterns still gets a result for each file.
    assert len(widget(folder=tmp_path / "in", output=tmp_path / "each")) == 12
    make("open")(folder=tmp_path / "in/day 1", images=[1])
    (outcome,) = widget(take="The selected layers", output=tmp_path / "one")
    assert "B03" in outcome.output.name and jr.replay(outcome.output, tmp_path / "in/day 1").matches
