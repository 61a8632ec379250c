"""Prints the tables of docs/benchmarks.md."""

import argparse
import os
import platform
from pathlib import Path

from . import (
    containers,
    evidence,
    forensics,
    gpu,
    learned,
    measuring,
    papers,
    quality,
    runtimes,
    slide,
    speed,
    viewer,
)

SECTIONS = {
    "quality": quality.overview,
    "never-worse": quality.never_worse,
    "speed": speed.large_file,
    "kernels": speed.kernels,
    "runtimes": runtimes.residual_blocks,
    "scaling": speed.scaling,
    "start-up": speed.start_up,
    "variation": papers.variation_and_frames,
    "patches": papers.nonlocal_and_graph,
    "pnp": papers.plug_and_play,
    "codecs": papers.other_codecs,
    "learned": learned.efforts,
    "safety": learned.safety,
    "uncertainty": learned.uncertainty,
    "nuclei": measuring.nuclei,
    "spots": measuring.spots,
    "glass": speed.empty_glass,
    "gpu": gpu.counts,
    "verify": evidence.verification,
    "history": forensics.history,
    "undo": forensics.undo,
    "splices": forensics.splices,
    "untouched": forensics.untouched,
    "recover": evidence.recovery,
    "slide": slide.slides,
    "window": viewer.window,
    "containers": containers.memory,
    "drawings": learned.drawn_images,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="folder that holds images/")
    parser.add_argument("sections", nargs="*", help=f"default: all of {', '.join(SECTIONS)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown sections: {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    for name in arguments.sections or SECTIONS:
        print(f"## {name}\n", flush=True)
        SECTIONS[name](arguments.data / "images")


if __name__ == "__main__":
    main()
