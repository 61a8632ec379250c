"""Every button and line is about the layer that is named."""

import numpy as np
import pytest
from helpers import encode, photo

import napari_jpeg_restore as jr
from napari_jpeg_restore.viewer.layers import role_of


def open_photo(model, folder, number):
    """Its height and its quality both tell which it is."""
    (path := folder / f"{number}.jpg").write_bytes(encode(photo(32 + number, 48), 20 + number))
    return model.open(path)[0], path


def test_save_writes_the_named_layer(model, make, press, tmp_path):
    (first, path), (second, _) = (open_photo(model, tmp_path, k) for k in range(2))
    widget, asked = make("tv"), []
    widget(first), widget(second)
    widget.layer.value = first
    widget.ask_path = lambda *words: asked.append(words) or tmp_path / "a.png"
    press(widget, widget.save)
    assert jr.replay(tmp_path / "a.png", path).matches
    assert asked[0][1] == str(tmp_path / "0.restored.png") and asked[0][2].startswith("PNG")


def test_findings_stay_with_their_layer(model, make, press, tmp_path):
    (first, _), (second, _) = (open_photo(model, tmp_path, k) for k in range(2))
    inspect, verify = make("inspect"), make("verify")
    restored, _ = jr.restore_layer(model, first, "tv")
    model.layers.selection.active = restored
    assert (verify.image.value, verify.source.value) == (restored, first)
    assert verify().consistent and inspect().quality == 20
    model.layers.selection.active = second
    assert not (inspect.facts.value or verify.status.value)
    model.layers.selection.active = first
    assert "Quality: 20" in inspect.facts.value and "Consistent" in verify.status.value
    restored.data = restored.data[::-1]
    assert not verify.status.value
    with pytest.raises(jr.JpegRestoreError, match="agrees with itself"):
        verify(image=first)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_walk(model, make, press, wait, tmp_path, seed):
    rng, files, saves = np.random.default_rng(seed), {}, 0
    restore, inspect = make("restore"), make("inspect")
    restore.purpose.value = "Fastest"
    actions = [
        "open",
        "select",
        "pick",
        "restore",
        "start",
        "inspect",
        "rename",
        "delete",
        "save",
        "cancel",
    ]
    for step, action in enumerate(
        ["open", "open", *rng.choice(actions, 70, p=np.array([2, 3, 2, 3, 2, 1, 1, 1, 4, 1]) / 20)]
    ):
        layer = model.layers[rng.integers(len(model.layers))] if model.layers else None
        if action == "open" or layer is None:
            layer, path = open_photo(model, tmp_path, step)
            files[layer] = path
        elif action == "select":
            model.layers.selection.active = layer
            assert role_of(layer) or restore.layer.value is inspect.layer.value is layer
        elif action == "pick" and layer in restore.layer.choices:
            restore.layer.value = layer
        elif action in ("restore", "start", "cancel"):
            (restore.cancel if action == "cancel" else restore.run).native.click()
            wait(lambda action=action: action == "start" or not restore.busy)
        elif action == "inspect":
            press(inspect, inspect.run)
        elif action == "rename":
            layer.name = f"name {step}"
        elif action == "delete":
            model.layers.remove(layer)
        elif action == "save":
            wait(lambda: not restore.busy)
            restore.ask_path = lambda *_, step=step: tmp_path / f"{step}.png"
            if press(restore, restore.save).startswith("Saved"):
                saves += (
                    jr.replay(tmp_path / f"{step}.png", files[restore.layer.value]).matches or 1000
                )
        if (picked := restore.layer.value) is not None:
            assert restore.layer.current_choice == picked.name
            wait(lambda: restore.info.value != "Reading…")
            assert f"Quality {len(picked.data) - 12}," in restore.info.value
            own = [
                one
                for one in model.layers
                if role_of(one)[:1] == ("restored",) and len(one.data) == len(picked.data)
            ]
            assert bool(restore.change.value) == any(one.metadata for one in own)
            if restore.status.value.startswith("Saved"):
                name = restore.status.value.split()[1].rstrip(".")
                assert jr.verify(tmp_path / name, files[picked])
        if inspect.facts.value:
            assert f"File: {files[inspect.layer.value].name}" in inspect.facts.value
    wait(lambda: not restore.busy)
    assert 0 < saves < 1000
