"""A background read must leave Dask's global callbacks, such as napari's cache, alone."""

import io
import threading

import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from helpers import encode, photo
from PIL import Image

from napari_jpeg_restore.viewer.source.hints import SOURCE_KEY, SourceHint
from napari_jpeg_restore.viewer.source.matching import files_by_pixels


class ThreadLog(Callback):
    """Notes each thread that computes with the global callbacks."""

    def __init__(self):
        super().__init__()
        self.threads = set()

    def _start(self, graph):
        self.threads.add(threading.current_thread())


def lazy_decode(data):
    return da.from_array(np.asarray(Image.open(io.BytesIO(data))))


@pytest.mark.parametrize(
    ("name", "button", "answer"),
    [
        ("tv", "run", "Restored"),
        ("verify", "run", "Consistent"),
        ("locate", "run", "earlier compression"),
        ("compare", "simulate", "Simulated"),
    ],
)
def test_widgets_read_lazy_layers_without_them(model, make, press, tmp_path, name, button, answer):
    data = encode(photo(64, 80))
    (tmp_path / "a.jpg").write_bytes(data)
    hint = SourceHint(str(tmp_path / "a.jpg"))
    source = model.add_image(lazy_decode(data), name="a", metadata={SOURCE_KEY: hint})
    copy = model.add_image(lazy_decode(data), name="copy")
    model.layers.selection.active = source if name == "tv" else copy
    widget = make(name)
    if name == "verify":
        widget.image.value = copy
        widget.source.value = source
    with ThreadLog() as log:
        assert answer in press(widget, getattr(widget, button))
    assert log.threads <= {threading.main_thread()}


def test_frames_are_matched_to_files_without_them(tmp_path):
    data = encode(photo(64, 80))
    (tmp_path / "a.jpg").write_bytes(data)
    with ThreadLog() as log:
        assert files_by_pixels(lazy_decode(data)[None], 1, tmp_path, "a") == [tmp_path / "a.jpg"]
    assert not log.threads
