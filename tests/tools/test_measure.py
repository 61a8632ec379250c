"""`measure` and `measure_objects`."""

import weakref

import numpy as np
import pandas as pd
import pytest
from containers import write_slide, write_stack
from fixtures.cells import cell_labels, cells, merged_cells
from helpers import encode, pillow
from PIL import Image
from scipy import ndimage, stats
from skimage import measure

import napari_jpeg_restore as jr
from napari_jpeg_restore.pipeline.draws.drawing import Drawer
from napari_jpeg_restore.readers.opening import open_series
from napari_jpeg_restore.runtime.progress import run_to_end
from napari_jpeg_restore.tools.measuring.estimator import Estimator
from napari_jpeg_restore.tools.measuring.properties import Objects
from napari_jpeg_restore.tools.measuring.tables import save_csv

LABELS = cell_labels()
GREY = encode(cells(), 75)


@pytest.mark.parametrize("count", [2, 6])
def test_the_interval_covers_the_spread_of_the_draws_and_any_correction(count):
    values = np.array([draw.image.std(axis=0) for draw in jr.draw_originals(GREY, count, 2)])
    found = jr.measure(GREY, lambda image: image.std(axis=0), count, 2)
    correction = found.value - values.mean(axis=0)
    assert (np.abs(correction).max() < 1e-4) == (count == 2)
    deviation = np.hypot(values.std(axis=0), correction)
    assert np.all(found.high - found.value >= stats.t.ppf(0.95, count / 2) * deviation - 1e-3)
    assert found.high - found.value == pytest.approx(found.value - found.low)
    assert found.decoded == pytest.approx(pillow(GREY).std(axis=0), rel=0.02, abs=0.1)


def estimate_from(decoded, draws, effects):
    estimator = Estimator(np.array(decoded, float))
    for drawn, effect in zip(draws, effects, strict=True):
        estimator.add(np.array(drawn, float), np.array(drawn + effect, float))
    return estimator.estimate()


@pytest.mark.parametrize(
    ("decoded", "effects", "expected"),
    [
        (120, [10, 10, 10, 10], 110),  # a steady effect is taken from the decode's value
        (120, [40, -40, 40, -40], 100),  # an erratic one tells nothing
        (120, [10, np.nan, 10, 10], 100),
        (np.nan, [10, 10, 10, 10], 100),
        (np.inf, [10, np.inf, 10, 10], 100),
        (5, [10, 10, 10, 10], 0),
        (-5, [10, 10, 10, 10], -15),
    ],
)
def test_the_mean_of_the_draws_is_corrected(decoded, effects, expected):
    found = estimate_from(decoded, [99, 101, 101, 99], effects)
    assert found.value == pytest.approx(expected, abs=0.001)
    assert 2 < found.half_width < np.inf


def test_what_compression_cannot_change_is_exact():
    assert estimate_from(7, [7] * 4, [0] * 4) == (7, 0)


@pytest.mark.parametrize(
    "coding", [{"mode": "L"}, {}, {"subsampling": 1}, {"keep_rgb": True}], ids=str
)
def test_a_draw_is_compressed_again_as_libjpeg_would_on_another_grid(coding):
    drawer = Drawer.of(open_series(encode(merged_cells()[:93, :117], 60, **coding)), None, None)
    run_to_end(drawer.prepare())
    drawn, _ = run_to_end(drawer.draw(0, 0, recompress=True))
    pixels = np.rint(drawn.image).astype(np.uint8)
    moved = np.pad(pixels, [(3, 0), (5, 0), (0, 0)][: pixels.ndim], mode="symmetric")
    expected = pillow(encode(moved, 60, **coding))[3:, 5:]
    inside = np.s_[:72, :96]
    miss = np.abs(drawn.recompressed - expected)[inside].mean()
    assert miss < 0.3 * np.abs(drawn.image - expected)[inside].mean()


def test_a_number_gives_numbers_and_no_draw_is_kept():
    seen = []

    def count_bright(image):
        seen.append(weakref.ref(image))
        assert sum(reference() is not None for reference in seen) <= 2
        return (image > 100).sum()

    found = jr.measure(GREY, count_bright)
    assert len(seen) == 1 + 16 + 8
    assert all(type(value) is float for value in vars(found).values())


def test_a_function_may_change_its_image():
    def destructive(image):
        mean = image.mean()
        image[...] = 0
        return mean

    assert jr.measure(GREY, destructive, 4).value == jr.measure(GREY, np.mean, 4).value


def test_texture_comes_closer_and_calibrated_intervals_hold():
    labels = cell_labels(256, 256)
    original = cells(256, 256)
    data = encode(original, 75)
    names = ["intensity_mean", "contrast"]
    plain = jr.measure_objects(data, labels, names)
    calibrated = jr.measure_objects(data, labels, names, calibration=cells(256, 256, seed=1))
    for name in names:
        truth = Objects(labels).measured(name, original[None].astype(float))[name]
        is_covered = (calibrated[f"{name}_low"] <= truth) & (truth <= calibrated[f"{name}_high"])
        assert is_covered.mean() > 0.8

    def error(column):
        return (column - truth).abs().sum()

    assert 1.5 * error(plain["contrast"]) < error(plain["contrast_decoded"])
    assert error(calibrated["contrast"]) < error(plain["contrast"])


def test_unrelated_dyes_look_less_alike_than_in_the_decode():
    labels = cell_labels(192, 192)
    original = merged_cells(192, 192)
    table = jr.measure_objects(encode(original, 75), labels, ["pearson"], count=8)
    truth = [np.corrcoef(original[labels == k][:, :2].T)[0, 1] for k in table["label"]]
    bias = (table["pearson-0-1"] - truth).mean()
    assert abs(bias) < 0.4 * (table["pearson-0-1_decoded"] - truth).mean()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda image: 1 / 0, "failed on the ordinary decode, with ZeroDivisionError"),
        (lambda image: image[image > 100], "changed shape"),
        (lambda image: None, "it gave None"),
        (lambda image: {"mean": 1}, "must give a number"),
        (lambda image: [[1], [1, 2]], "must give a number"),
        ("mean", "give a function"),
    ],
)
def test_a_bad_function_is_named(function, message):
    with pytest.raises(jr.JpegRestoreError, match=message):
        jr.measure(GREY, function)


def test_properties_are_scikit_images():
    image = merged_cells().astype(float)
    image[..., 2] = cells(seed=7)
    names = ["intensity_mean", "intensity_std", "intensity_max", "intensity_min"]
    expected = measure.regionprops_table(LABELS, image, names)
    found = {}
    for name in (*names, "pearson", "overlap", "focus", "intensity_sum"):
        found |= Objects(LABELS).measured(name, np.moveaxis(image, -1, 0))
    for name, column in expected.items():
        assert found[name] == pytest.approx(column)
    red, _, blue = np.moveaxis(image, -1, 0)
    third = LABELS == 3
    assert found["pearson-0-2"][2] == pytest.approx(measure.pearson_corr_coeff(red, blue, third)[0])
    assert found["overlap-0-2"][2] == pytest.approx(measure.manders_overlap_coeff(red, blue, third))
    assert found["focus-0"][2] == pytest.approx(ndimage.laplace(red)[third].var())
    assert found["intensity_sum-2"][2] == blue[third].sum()


def test_the_table_has_shapes_once_and_pixels_with_intervals():
    def spread(mask, pixels):
        return np.ptp(pixels[mask])

    labels = np.where(LABELS == 6, 4_000_000_000, 0)
    table = jr.measure_objects(GREY, labels, ["centroid", "centroid_weighted", spread], count=2)
    assert table["label"].tolist() == [4_000_000_000]
    assert table.loc[0, ["centroid-0", "centroid-1"]].tolist() == [47, 48]
    assert table["centroid_weighted-1"][0] == pytest.approx(48, abs=1)
    assert "centroid-0_low" not in table and table["spread_low"][0] <= table["spread"][0]


def test_a_few_objects_are_measured_as_in_the_whole(tmp_path):
    slide = write_slide(tmp_path / "a.tif", merged_cells(), 1)
    whole = jr.measure_objects(slide, LABELS, count=6).set_index("label")
    alone = jr.measure_objects(slide, np.where(LABELS == 7, 7, 0), count=6)
    in_region = jr.measure_objects(slide, LABELS[32:64, 64:96], count=6, region=(32, 64, 64, 96))
    for table in (alone, in_region):
        assert table.set_index("label").loc[7].tolist() == pytest.approx(
            whole.loc[7].tolist(), nan_ok=True
        )


def test_stacks_have_rows_for_times_volumes_for_planes_and_columns_for_channels(tmp_path):
    write_stack(tmp_path / "stack", [cells(32, 64), cells(32, 64) // 2])
    labels = cell_labels(32, 64)
    stack = open_series(tmp_path / "stack")

    def table_of(source, labels, *properties):
        return jr.measure_objects(source, labels, ["area", "intensity_mean", *properties], count=2)

    times = table_of(stack, labels)
    assert times[["frame", "label"]].values.tolist() == [[0, 1], [0, 2], [1, 1], [1, 2]]
    assert times["intensity_mean"][2] == pytest.approx(times["intensity_mean"][0] / 2, rel=0.03)
    assert table_of(stack, np.stack([labels * 0, labels]))["frame"].tolist() == [1, 1]
    volumes = table_of(stack.rearranged([0, 1], "Z"), np.stack([labels, labels]))
    assert volumes["area"].tolist() == (2 * times["area"][:2]).tolist()
    channels = table_of(stack.rearranged([0, 1], "C"), labels, "pearson")
    assert channels["intensity_mean-1"].tolist() == times["intensity_mean"][2:].tolist()
    assert channels["pearson-0-1"].min() > 0.7


def test_no_objects_give_a_table_without_rows():
    table = jr.measure_objects(GREY, LABELS * 0)
    assert len(table) == 0
    assert list(table.columns) == list(jr.measure_objects(GREY, LABELS, count=2).columns)


def test_labels_come_from_masks_and_from_palette_files(tmp_path):
    paletted = Image.fromarray(LABELS.astype(np.uint8))
    paletted.putpalette(np.random.default_rng(0).integers(256, size=768).tolist())
    paletted.save(tmp_path / "palette.png")
    Image.fromarray((LABELS > 0).astype(np.uint8) * 255).save(tmp_path / "mask.png")
    areas = sorted(np.bincount(LABELS.ravel())[1:])
    for labels in (LABELS > 0, LABELS * 1.0, tmp_path / "palette.png", tmp_path / "mask.png"):
        assert sorted(jr.measure_objects(GREY, labels, ["area"])["area"]) == areas


@pytest.mark.parametrize(
    ("labels", "properties", "message"),
    [
        (LABELS.T, None, r"labels are \(128, 96\), but must be \(96, 128\)"),
        (LABELS[None], None, "but must be"),
        (LABELS / 2, None, "whole numbers"),
        (-LABELS, None, "negative"),
        (LABELS, ["brightness"], "'brightness' is no property"),
        (LABELS, ["coords"], "not a number"),
        (LABELS, ["pearson"], "has only one"),
    ],
)
def test_bad_labels_and_properties_are_refused(labels, properties, message):
    with pytest.raises(jr.JpegRestoreError, match=message):
        jr.measure_objects(GREY, labels, properties)


def test_names_in_a_csv_stay_text(tmp_path):
    names = ["=A1", " -1", "2024-03-01", "007", "1e5", "\t=A1", "a;=A1", "12.jpg"]
    save_csv(pd.DataFrame({"file": names, "+x": -0.5}), tmp_path / "a.csv", (), overwrite=False)
    header, *lines = (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()
    expected = ["'=A1", "' -1", "'2024-03-01", "'007", "'1e5", "\\t=A1", "a;=A1", "12.jpg"]
    assert header == '"file","\'+x"'
    assert lines == [f'"{name}",-0.5' for name in expected]
