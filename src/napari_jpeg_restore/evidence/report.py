"""`report`: one self-contained HTML page about a restoration."""

from __future__ import annotations

import base64
import hashlib
import io
import json
import os
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.measures import strongest_channel
from ..compute.tiling import Window
from ..errors import JpegRestoreError, printable
from ..pipeline.record import run_name
from ..pipeline.result import Result
from ..readers.choice import Choice
from ..readers.coded import CodedImage
from ..readers.opening import Source, open_source
from ..writers.atomic import new_file
from ..writers.pictures import difference_colours, picture
from .claims import check_source
from .inspection import inspect
from .verification import verify_series

_OVERVIEW_SIDE, _DETAIL_SIDE = 1200, 128
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="napari-jpeg-restore" content="{run}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em }}
h1, td, pre {{ overflow-wrap: anywhere; white-space: pre-wrap }}
th {{ text-align: left; vertical-align: top; padding-right: 1.5em; width: 12em }}
.row {{ display: grid; grid-template-columns: repeat(3, 1fr); gap: 1em; margin-bottom: 1em }}
figure {{ margin: 0 }} img {{ width: 100% }} .detail img {{ image-rendering: pixelated }}
.verdict {{ padding: .7em 1em; border-left: .4em solid #555; background: #f2f2f2 }}
</style></head><body><h1>{title}</h1>
{body}
</body></html>
"""


def _table(title: str, rows: dict[str, Any]) -> str:
    cells = (
        f"<tr><th>{escape(k)}</th><td>{escape(printable(str(v)))}</td></tr>"
        for k, v in rows.items()
    )
    return f"<h2>{title}</h2><table>{''.join(cells)}</table>"


def _figures(before: np.ndarray, after: np.ndarray, result: Result, css: str, where: str) -> str:
    output_metadata, (colours, limit) = result._output_metadata, difference_colours(after - before)
    peak, figures = 2**output_metadata.precision - 1, []
    if output_metadata.shown_inverted:
        before, after = peak - before, peak - after
    for pixels, top, caption in (
        (before, peak, f"Ordinary decode{where}"),
        (after, peak, f"Restored{where}"),
        (colours, 255, f"Difference: blue is -{limit:.1f}, red is +{limit:.1f}"),
    ):
        stream = io.BytesIO()
        picture(pixels, top, output_metadata.tags.orientation, output_metadata.has_alpha).save(
            stream, "PNG"
        )
        source = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
        figures.append(
            f'<figure><img alt="{caption}" src="{source}">'
            f"<figcaption>{caption}</figcaption></figure>"
        )
    return f'<div class="row {css}">{"".join(figures)}</div>'


def _pictures(result: Result) -> str:
    first = (0,) * (len(result._output_metadata.geometry.axes) - 2)
    before, after = result.decoded[first], result.image[first]
    skip = -(-max(after.shape[:2]) // _OVERVIEW_SIDE)
    overview = before[::skip, ::skip], after[::skip, ::skip]
    change = np.subtract(*overview)
    change = np.abs(strongest_channel(change) if change.ndim == 3 else change)
    row, column = (int(k) * skip for k in np.unravel_index(change.argmax(), change.shape))
    top, left = (
        max(min(k - _DETAIL_SIDE // 2, n - _DETAIL_SIDE), 0)
        for k, n in zip((row, column), after.shape, strict=False)
    )
    detail = Window(top, left, top + _DETAIL_SIDE, left + _DETAIL_SIDE).slices
    where = (", first frame" if first else "") + (f", one pixel in {skip}" if skip > 1 else "")
    return _figures(*overview, result, "", where) + _figures(
        before[detail], after[detail], result, "detail", f", from row {top}, column {left}"
    )


def report(
    result: Result, source: Source, path: str | os.PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write hashes, settings, versions, a fresh `verify`, and pictures as one HTML file.

    Parameters
    ----------
    result : Result
        Of the whole image, not of a region.
    source : path, bytes, binary file, list of those, or JpegImage
        What it was restored from.
    path : path
        The file to write.
    overwrite : bool, optional
        Replace a file of that name.

    Returns
    -------
    pathlib.Path
        The file written.

    Raises
    ------
    JpegRestoreError
        If the result is of another source or of a region, or writing fails.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=30)
    >>> page = jr.report(jr.restore(jpeg, "tv"), jpeg, "report.html")
    >>> "Consistent with the file" in page.read_text(encoding="utf-8")
    True
    """
    record = result._true_record()
    opened = open_source(source, Choice.recorded(record))
    check_source(record, opened)
    if record["region"]:
        raise JpegRestoreError("a report needs the whole image restored, not a region.")
    facts = {"File": opened.name}
    if isinstance(opened, CodedImage):
        verdict = f"This is {opened.kind}, which has no bins to verify the result against."
    else:
        verdict, facts = str(verify_series(result.image, opened)[0]), inspect(opened).facts()
        verdict += " Consistent means not ruled out by the file; it does not mean original."
    notes = [record["consistency"]["note"], *record["warnings"]]
    if record["source"]["coefficients_estimated"]:
        notes.append("The coefficients were estimated from pixels, not read from a JPEG file.")
    pixels_hash = hashlib.sha256(np.ascontiguousarray(result.image, "<f4").data).hexdigest()
    settings = {
        "Method": record["method"],
        "Uses training data": "yes" if record["learned"] else "no",
        "Options": ", ".join(f"{name} = {value}" for name, value in record["options"].items()),
        "Stopped": record["stopped"],
        "Device": record["device"],
        "Versions": ", ".join(
            f"{k} {v}"
            for k, v in ({record["software"]: record["version"]} | record["libraries"]).items()
        ),
        "SHA-256 of the result": f"{pixels_hash} (pixels as little-endian float32)",
    }
    body = [
        *(f'<p class="verdict">{escape(text)}</p>' for text in (verdict, *notes) if text),
        _pictures(result),
        _table("Source", facts | {"SHA-256": record["source"]["sha256"]}),
        _table("Restoration", settings),
        f"<h2>Record</h2><pre>{escape(json.dumps(record, indent=2))}</pre>",
    ]
    title = escape(f"Restoration of {printable(opened.name)}")
    with new_file(Path(path), result._output_metadata.sources, overwrite) as file:
        file.write(_PAGE.format(run=run_name(record), title=title, body="\n".join(body)).encode())
    return Path(path)
