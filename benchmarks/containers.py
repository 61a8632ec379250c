"""Long movies and large Hamamatsu slides: does memory stay flat?"""

import io
import re
import struct
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
from PIL import Image

from .common import encode, in_new_process, load, table


def write_movie(path: Path, packets: list[bytes], size: tuple[int, int], times=None) -> Path:
    """Motion JPEG at 20 frames a second, in the container that the suffix names."""
    import av

    with av.open(str(path), "w") as movie:
        video = movie.add_stream("mjpeg", rate=20)
        video.height, video.width, video.pix_fmt = *size, "yuvj420p"
        for time, data in zip(times or range(len(packets)), packets, strict=True):
            packet = av.Packet(data)
            packet.stream, packet.time_base, packet.is_keyframe = video, Fraction(1, 20), True
            packet.pts, packet.dts, packet.duration = time, time, 1
            movie.mux(packet)
    return path


def write_ndpi(
    path: Path, pattern: np.ndarray, repeats: tuple[int, int], interval: int, listed: bool = True
) -> Path:
    """One level that repeats a pattern, with restart intervals of so many pixels, at 0.5 µm."""
    stream = io.BytesIO()
    settings = {"quality": 60, "subsampling": 0, "restart_marker_blocks": interval // 8}
    Image.fromarray(pattern).save(stream, "JPEG", **settings)
    data, (height, width) = stream.getvalue(), np.multiply(pattern.shape[:2], repeats).tolist()
    frame, scan = data.index(b"\xff\xc0") + 5, data.index(b"\xff\xda") + 14
    size = struct.pack(">HH", *(side * (side <= 65500) for side in (height, width)))
    pieces, across = re.split(rb"\xff[\xd0-\xd7]", data[scan:-2]), pattern.shape[1] // interval
    rows = [pieces[at : at + across] * repeats[1] for at in range(0, len(pieces), across)]
    starts = []
    with open(path, "wb") as file:
        file.write(b"II*\0" + bytes(8) + data[:frame] + size + data[frame + 4 : scan])
        for number, piece in enumerate(piece for row in rows * repeats[0] for piece in row):
            starts.append(file.tell() - 12)
            file.write(piece + bytes((0xFF, 0xD0 + number % 8)))
        file.seek(-1, 1)
        length = file.tell() + file.write(b"\xd9") - 12
        tags = {
            256: [width],
            257: [height],
            258: [8, 8, 8],
            259: [7],
            262: [6],
            271: b"Hamamatsu\0",
        }
        tags |= {
            273: [12],
            277: [3],
            278: [height],
            279: [length],
            282: (20000, 1),
            283: (20000, 1),
        }
        tags |= {284: [1], 296: [3], 530: [1, 1], 65420: [1], **({65426: starts} if listed else {})}
        entries = []
        for code, values in tags.items():
            kind = {bytes: 2, list: 4, tuple: 5}[type(values)]
            packed = values if kind == 2 else struct.pack(f"<{len(values)}I", *values)
            field = packed if len(packed) == 4 else struct.pack("<I", file.tell())
            entries.append(struct.pack("<HHI", code, kind, 1 if kind == 5 else len(values)) + field)
            file.write(packed)
        directory = file.tell()
        file.write(struct.pack("<H", len(tags)) + b"".join(entries) + bytes(8 + 4 * len(tags)))
        file.seek(4)
        file.write(struct.pack("<Q", directory))
    return path


def memory(images: Path) -> None:
    photo = next(one for one in load(images, "live1/*") if one.shape[:2] == (512, 768))
    frames = [encode(np.roll(photo, shift, 1)[:480, :640].copy(), 60) for shift in range(10)]
    with tempfile.TemporaryDirectory() as folder:
        sources = {
            f"AVI, {count} frames of 640 x 480": write_movie(
                Path(folder, f"{count}.avi"), frames * (count // 10), (480, 640)
            )
            for count in (100, 1000)
        } | {
            f"NDPI, {down * across * photo[..., 0].size * 2 / 1e9:.1f} GP": write_ndpi(
                Path(folder, f"{down}.ndpi"), np.tile(photo, (1, 2, 1)), (down, across), 1536
            )
            for down, across in ((18, 7), (29, 44))
        }

        def row(name: str, path: Path) -> list:
            export = f"jr.export({str(path)!r}, {folder + '/out.zarr'!r}, 'tv', overwrite=True)"
            return [name, *in_new_process("", export)]

        table(
            ["exported to Zarr with tv", "seconds", "peak GB"], map(row, sources, sources.values())
        )
