"""Set up a private environment in .venv, then run the demo or the tests. Needs only Python."""

import argparse
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Skipped if this extra was already installed from the same pyproject.toml."""
    stamp = ROOT / ".venv" / f"installed-{extra}"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == digest:
        return
    print("Installing into .venv; this takes a few minutes, once.", flush=True)
    if not PYTHON.exists():
        venv.create(ROOT / ".venv", with_pip=True, symlinks=os.name != "nt")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, "--editable", f"{ROOT}[{extra}]"], check=True)
    stamp.write_text(digest)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["demo", "test"])
    arguments, passed_on = parser.parse_known_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        parser.error("Python 3.11 or later is needed")
    if arguments.command == "demo":
        install("all")
        return subprocess.call([PYTHON, "-m", "napari_jpeg_restore", "demo", *passed_on])
    install("test")
    return subprocess.call([PYTHON, "-m", "pytest", *passed_on], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
