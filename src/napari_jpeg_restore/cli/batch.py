"""``jpeg-restore FILE_OR_FOLDER...``"""

from __future__ import annotations

import argparse
import os
import time
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.device import DEVICES, choose_device
from ..errors import JpegRestoreError, require
from ..evidence.report import report
from ..methods import all_methods, find_method
from ..methods.common.declaration import Method, WindowResult
from ..methods.common.options import options_of
from ..pipeline.export import is_export_name, iter_export
from ..pipeline.record import make_record
from ..pipeline.request import Request
from ..pipeline.saved import load_record
from ..pipeline.whole import emit_warnings, iter_restore
from ..readers.opening import open_source
from ..readers.recovery import recover
from ..readers.series import Series
from ..version import __version__
from ..writers.atomic import check_target, writing
from ..writers.encoding import Encoding
from ..writers.images import save_uncertainty, why_not_png
from ..writers.metadata import OutputMetadata
from .jobs import Job, plan_jobs
from .output import say, with_bar

FORMATS = ("png", "tif", "ome.tif", "zarr")
_FILE_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg")
_SLIDE_PIXELS = 64_000_000
_OTHER_COMMANDS = (
    "Other commands, each with --help: inspect, verify, replay, learn-dictionary, demo."
)


def _parser(method: Method) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "jpeg-restore",
        description="Restore JPEG images from their DCT data. Sources are never changed.",
        epilog=_OTHER_COMMANDS,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="FILE_OR_FOLDER")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="a folder, or for one input a file (default: beside each source)",
    )
    add(
        "-m",
        "--method",
        default="auto",
        choices=["auto", *all_methods()],
        help="with --help, lists its options",
    )
    add("--device", default="auto", choices=DEVICES)
    add("--format", choices=FORMATS, help="default: png, or what the source needs")
    add("--depth", choices=("8", "16", "float"), help="default: the source's own")
    add("--stack", action="store_true", help="restore each folder as one stack")
    add(
        "--recover",
        action="store_true",
        help="estimate coefficients from the pixels of former JPEGs",
    )
    add("--report", action="store_true", help="write an HTML report beside each PNG or TIFF")
    add(
        "--scheduler", metavar="ADDRESS", help="run ome.tif and zarr exports on this Dask scheduler"
    )
    add("--overwrite", action="store_true", help="replace existing outputs")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add("--version", action="version", version=__version__)
    add = parser.add_argument_group(f"options of method {method.name}").add_argument
    for name, option in options_of(method.options).items():
        kind: dict[str, Any] = (
            {"action": argparse.BooleanOptionalAction} if option.is_flag else {"type": option.parse}
        )
        accepted = "" if option.is_flag else f" Takes {option.valid}."
        default = f" Default: {option.default}." if option.default != "" else ""
        words = option.help + accepted + default
        add(
            f"--{name.replace('_', '-')}",
            default=argparse.SUPPRESS,
            help=words.replace("%", "%%"),
            **kind,
        )
    return parser


def _parse(words: list[str]) -> tuple[argparse.Namespace, Request]:
    first = argparse.ArgumentParser("jpeg-restore", add_help=False, allow_abbrev=False)
    first.add_argument("-m", "--method", default="auto")
    method = find_method(first.parse_known_args(words)[0].method)
    arguments = _parser(method).parse_intermixed_args(words)
    values = {
        name: value for name, value in vars(arguments).items() if name in options_of(method.options)
    }
    return arguments, Request.of(method.name, arguments.device, values)


def _format_for(opened: Any, arguments: argparse.Namespace) -> str:
    if arguments.format:
        return arguments.format
    if isinstance(opened, Series) and not (opened.origin and opened.origin.estimated):
        pixels = np.prod(opened.leading) * opened.levels[0][0].bounds.area
        if arguments.scheduler or opened.levels[1:] or pixels > _SLIDE_PIXELS:
            return "ome.tif"
    output_metadata = OutputMetadata.of(opened)
    return (
        "tif"
        if why_not_png(
            output_metadata, Encoding.of(arguments.depth, output_metadata.precision).depth
        )
        else "png"
    )


def _is_done(target: Path, opened: Any, request: Request, depth: str | None) -> bool:
    """Did this very request already make it?"""
    try:
        found = load_record(target) if target.exists() else None
    except JpegRestoreError:
        return False
    if not found or found["saved"]["depth"] != Encoding.of(depth, opened.precision).depth:
        return False
    wanted = make_record(opened, request, WindowResult(np.empty(0)))
    return all(found[key] == wanted[key] for key in ("source", "method", "options", "region"))


def _process(
    job: Job, target: Path | None, request: Request, arguments: argparse.Namespace, label: str
) -> str:
    opened = open_source(recover(job.source) if arguments.recover else job.source)
    target = target or Path(f"{job.stem}.{_format_for(opened, arguments)}")
    depth, overwrite, quiet = arguments.depth, arguments.overwrite, arguments.quiet
    if not overwrite and _is_done(target, opened, request, depth):
        return "already done"
    other_input = [str(target)] if os.path.realpath(target) in arguments.input_paths else []
    check_target(target, [*OutputMetadata.of(opened).sources, *other_input], overwrite)
    if is_export_name(target) and (arguments.report or request.has_uncertainty):
        raise JpegRestoreError(
            f"{job.source.name}: --report and --uncertainty need --format png or tif."
        )
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
    started = time.perf_counter()
    if is_export_name(target):
        record = with_bar(iter_export(opened, target, request, depth, overwrite), label, quiet)
    else:
        result = with_bar(iter_restore(opened, request), label, quiet)
        # The main output comes last, since it is what marks the file as done.
        if result.uncertainty is not None:
            beside = target.with_suffix(".uncertainty.tif")
            save_uncertainty(beside, result.uncertainty, OutputMetadata.of(opened), overwrite)
        if arguments.report:
            report(result, opened, target.with_suffix(".html"), overwrite=overwrite)
        result.save(target, depth=depth, overwrite=overwrite)
        record = result.record
    emit_warnings(record)
    if not quiet:
        note = record["consistency"]["note"]
        say(f"{label} -> {target} ({time.perf_counter() - started:.1f} s) {note}".rstrip())
    return "restored"


def _client(address: str | None) -> Any:
    if not address:
        return nullcontext()
    try:
        return require("distributed", "distributed", "--scheduler").Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise JpegRestoreError(f"no Dask scheduler answers at {address} ({error}).") from None


def run(words: list[str]) -> int:
    arguments, request = _parse(words)
    if not arguments.scheduler:
        choose_device(request.device)
    out: Path | None = arguments.output
    is_file = bool(
        out and (is_export_name(out) or (not out.is_dir() and out.suffix.lower() in _FILE_SUFFIXES))
    )
    jobs = plan_jobs(arguments.inputs, None if is_file else out, arguments.stack, arguments.recover)
    if not jobs:
        raise JpegRestoreError("no file to restore was found.")
    if is_file and jobs[1:]:
        raise JpegRestoreError(
            f"{len(jobs)} inputs cannot share one output file. Give -o a folder."
        )
    arguments.input_paths = {os.path.realpath(job.source) for job in jobs}
    tally: Counter[str] = Counter()
    with _client(arguments.scheduler):
        for number, job in enumerate(jobs, 1):
            label = f"[{number}/{len(jobs)}] {job.source.name}"
            try:
                tally[_process(job, out if is_file else None, request, arguments, label)] += 1
            except Exception as error:  # one bad file must not end the batch
                cause = (
                    ""
                    if isinstance(error, JpegRestoreError)
                    else f"{job.source.name}: {type(error).__name__}: "
                )
                say(f"error: {cause}{error}")
                tally["failed"] += 1
    if not arguments.quiet or tally["failed"]:
        say(", ".join(f"{tally[key]} {key}" for key in ("restored", "already done", "failed")))
    return 1 if tally["failed"] else 0
