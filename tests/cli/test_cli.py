import json
import os
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from containers import write_dicom, write_stack
from helpers import METHODS, encode, photo, pillow
from PIL import Image

import napari_jpeg_restore as jr
from napari_jpeg_restore.cli import main
from napari_jpeg_restore.pipeline.saved import load_record
from napari_jpeg_restore.writers.atomic import new_file


def run(*words):
    return main([str(word) for word in words])


def names_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*"))


def test_one_file_with_options(jpeg_path):
    assert run(jpeg_path, "--method", "tv", "--steps", "3", "--zoom", "2") == 0
    record = load_record(jpeg_path.with_name("photo.restored.png"))
    assert record["options"] == {
        "stop": "auto",
        "zoom": 2,
        "steps": 3,
        "bin_width": "auto",
        "keep_means": False,
    }


def test_a_folder_goes_past_bad_files_and_resumes(tmp_path, capsys):
    source, out = tmp_path / "in", tmp_path / "out"
    (source / "deeper").mkdir(parents=True)
    for quality, name in enumerate(("a.jpg", "a.jpeg", "deeper/a.jpg", "no-suffix"), 20):
        (source / name).write_bytes(encode(photo(), quality))
    (source / ("bad.jpg" if os.name == "nt" else "bad\x1b[31m.jpg")).write_bytes(b"")
    tifffile.imwrite(source / "lossless.tif", photo())
    write_dicom(source / "scan.dcm", [photo(grey=True)] * 2, "MONOCHROME2")
    assert run(source, "-o", out, "-m", "tv") == 1
    assert names_in(out) == [
        "a.jpeg.restored.png",
        "a.jpg.restored.png",
        "deeper/a.restored.png",
        "no-suffix.restored.png",
        "scan.restored.tif",
    ]
    printed = capsys.readouterr().err
    assert "5 restored, 0 already done, 1 failed" in printed and "\x1b" not in printed
    (out / "a.jpg.restored.png").unlink()
    run(source, "-o", out, "-m", "tv")
    assert "1 restored, 4 already done" in capsys.readouterr().err
    run(source, "-o", out, "-m", "tgv")
    assert capsys.readouterr().err.count("already exists") == 5


def test_two_inputs_never_share_an_output(tmp_path):
    inputs = [write_stack(tmp_path / name, [photo(8 + k, 8)])[0] for k, name in enumerate("ab")]
    assert run(*inputs, inputs[0], "-o", tmp_path / "out", "-m", "tv", "--overwrite") == 0
    heights = [Image.open(path).height for path in (tmp_path / "out").iterdir()]
    assert sorted(heights) == [8, 9]
    assert run(*inputs, "-o", tmp_path / "one.png") == 2


def test_an_output_never_replaces_another_input(jpeg_path):
    (other := jpeg_path.with_name("photo.restored.png")).write_bytes(data := encode(photo(8, 8)))
    assert run(jpeg_path, other, "-m", "tv", "--overwrite") == 1
    assert other.read_bytes() == data


def test_stack_report_uncertainty_and_recover(tmp_path):
    write_stack(tmp_path / "movie", [photo(), photo()])
    assert (
        run(tmp_path / "movie", "--stack", "--report", "--uncertainty", "-o", tmp_path / "out") == 0
    )
    assert names_in(tmp_path / "out") == [
        f"movie.restored.{s}" for s in ("html", "tif", "uncertainty.tif")
    ]
    assert tifffile.imread(tmp_path / "out/movie.restored.tif").shape == (2, 64, 80, 3)
    Image.fromarray(pillow(encode(photo(128, 128)))).save(tmp_path / "former.png")
    assert run(tmp_path / "former.png") == 1
    assert run(tmp_path / "former.png", "--recover") == 0
    assert load_record(tmp_path / "former.restored.png")["source"]["coefficients_estimated"]


@pytest.mark.parametrize("method", METHODS)
def test_help_lists_a_methods_options(method, capsys):
    with pytest.raises(SystemExit):
        run("--method", method, "--help")
    printed = capsys.readouterr().out
    options = jr.restore(encode(photo(8, 8)), method).record["options"]
    assert all(f"--{name.replace('_', '-')}" in printed for name in options)


def test_a_bad_option_stops_before_any_work(jpeg_path, capsys):
    assert run(jpeg_path, "--strength", "2") == 2
    assert "from 0 to 1" in capsys.readouterr().err


def test_inspect_verify_and_replay(jpeg_path, tmp_path, capsys):
    saved = jr.restore(jpeg_path, "tv").save(tmp_path / "a.tif", depth=16)
    Image.fromarray(photo()[::-1]).save(tmp_path / "other.png")
    for words, code, key, value in (
        (["inspect", jpeg_path], 0, "quality", 30),
        (["verify", saved, jpeg_path], 0, "consistent", True),
        (["verify", tmp_path / "other.png", jpeg_path], 1, "consistent", False),
        (["replay", saved, jpeg_path], 0, "matches", True),
    ):
        assert run(*words, "--json") == code
        assert json.loads(capsys.readouterr().out)[key] == value
        assert run(*words) == code and capsys.readouterr().out
    assert run("verify", saved, tmp_path / "missing.jpg") == 2


def test_learn_dictionary(tmp_path, jpeg_path):
    Image.fromarray(photo(128, 128)).save(tmp_path / "clean.png")
    assert run("learn-dictionary", tmp_path, "-o", tmp_path / "d.npz", "--clusters", "2") == 0
    assert run(jpeg_path, "-m", "graph", "--dictionary", tmp_path / "d.npz") == 0


def test_the_demo_without_a_display(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("napari_jpeg_restore.cli.demo.can_show_window", lambda: False)
    monkeypatch.chdir(tmp_path)
    assert run("demo") == run("demo") == 0
    assert str(tmp_path / "jpeg-restore-demo-2") in capsys.readouterr().out
    sheet = np.asarray(Image.open(tmp_path / "jpeg-restore-demo/before-after.png"))
    assert np.array_equal(
        sheet[:, 520:1032], Image.open(tmp_path / "jpeg-restore-demo/photograph.restored.png")
    )


def test_every_file_is_accounted_for(tmp_path, capsys):
    (tmp_path / "plate.zarr_export").mkdir()
    wanted = ["img.restored.v2.jpg", "plate.zarr_export/w.jpg", ".hidden.jpg"]
    for name in wanted:
        (tmp_path / name).write_bytes(encode(photo()))
    Image.fromarray(photo()).save(tmp_path / "lossy.webp")
    (tmp_path / "notes.txt").write_text("x")
    (tmp_path / "._a.jpg").write_bytes(b"\0\5\x16\7" + bytes(30))
    jr.export(tmp_path / wanted[0], tmp_path / "renamed.zarr", "tv")
    assert run(tmp_path, "-m", "tv") == 0
    printed = capsys.readouterr().err
    assert "3 restored, 0 already done, 0 failed, 4 passed over" in printed
    assert "lossy.webp: passed over: this is a WebP" in printed and "notes.txt" in printed
    (tmp_path / ".hidden.restored.png").rename(tmp_path / "looks like a source.jpg")
    assert run(tmp_path, "-m", "tv", "-q") == 0
    assert capsys.readouterr().err.count("\n") == 1 and not list(tmp_path.glob("looks*.png"))


@pytest.mark.parametrize("lost", ["png", "html", "uncertainty.tif"])
def test_a_rerun_writes_whichever_output_is_missing(jpeg_path, lost):
    words = [jpeg_path, "--report", "--uncertainty"]
    assert run(jpeg_path, "--uncertainty") == run(*words) == 0
    outputs = {path: path.read_bytes() for path in jpeg_path.parent.glob("*.restored.*")}
    jpeg_path.with_name(f"photo.restored.{lost}").unlink()
    assert run(*words) == 0 and len(outputs) == 3 and all(path.exists() for path in outputs)
    jpeg_path.with_name("photo.restored.html").write_text("my own notes")
    assert (
        run(*words) == 1
        and jpeg_path.with_name("photo.restored.html").read_text() == "my own notes"
    )


def test_what_a_killed_run_left_is_removed_but_not_a_live_runs(jpeg_path, tmp_path):
    code = "import os, sys, pathlib; from napari_jpeg_restore.writers.atomic import new_file\n"
    code += "with new_file(pathlib.Path(sys.argv[1]), (), False): os._exit(0)"
    subprocess.run([sys.executable, "-c", code, tmp_path / "killed.png"], check=True)
    assert list(tmp_path.glob(".*.partial"))
    with new_file(tmp_path / "live.png", (), False):
        assert run(jpeg_path, "-m", "tv") == 0
    assert names_in(tmp_path) == ["live.png", "photo.jpg", "photo.restored.png"]


@pytest.mark.skipif(os.name == "nt", reason="the whole path would pass Windows's usual limit")
@pytest.mark.parametrize("kind", ["png", "zarr"])
def test_awkward_names(tmp_path, monkeypatch, capsys, kind):
    monkeypatch.chdir(tmp_path)
    names = ["-dash.jpg", "x" * 240 + "a.jpg", "x" * 240 + "b.jpg", "é" * 123 + ".jpg"]
    for name in names:
        (tmp_path / name).write_bytes(encode(photo(8, 8)))
    assert [run("-m", "tv", "--format", kind, "--", *names) for _ in range(2)] == [0, 0]
    assert (
        len(list(tmp_path.glob(f"*.restored.{kind}"))) == 4
        and "4 already" in capsys.readouterr().err
    )


@pytest.mark.parametrize("kind", ["png", "tif", "ome.tif"])
def test_an_output_that_was_cut_short_is_not_done(jpeg_path, kind):
    assert [run(jpeg_path, "-m", "tv", "--format", kind) for _ in range(2)] == [0, 0]
    output = jpeg_path.with_name(f"photo.restored.{kind}")
    output.write_bytes(output.read_bytes()[:3000])
    assert run(jpeg_path, "-m", "tv", "--format", kind) == 1


def test_overwriting_warns_of_what_describes_the_old_result(jpeg_path, capsys):
    assert run(jpeg_path, "--report", "--uncertainty") == 0
    assert run(jpeg_path, "--overwrite", "--uncertainty") == 0
    assert "earlier result" not in capsys.readouterr().err
    assert run(jpeg_path, "--overwrite", "--strength", "0.3") == 0
    assert capsys.readouterr().err.count("describes the earlier result") == 2
    assert not load_record(jpeg_path.with_name("photo.restored.png"))["warnings"]
