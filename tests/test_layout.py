import ast
import re
import shutil
import subprocess
import sys
import textwrap
from importlib.util import resolve_name
from pathlib import Path

import napari_jpeg_restore as jr

PACKAGE, ROOT = Path(jr.__file__).parent, Path(__file__).parents[1]
RANKS = {
    "errors": 0,
    "version": 0,
    "compute": 1,
    "jpeg": 2,
    "sources": 3,
    "methods": 4,
    "analysis": 5,
}
RANKS |= {"viewer": 7, "cli": 7, "__init__": 8, "__main__": 8}
TOP = 6


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and node.module:
                name = resolve_name("." * node.level + node.module, ".".join(("p", *parts[:-1])))
                assert RANKS.get(name.split(".")[1], TOP) <= RANKS.get(parts[0], TOP), (path, name)


def test_the_documented_method_needs_only_its_module(tmp_path, jpeg_path, qt):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    copy = shutil.copytree(PACKAGE, tmp_path / PACKAGE.name)
    listing = re.search(r"```py\n(.*?)   ```", page, re.DOTALL)[1]
    (copy / "methods/blur.py").write_text(textwrap.dedent(listing))
    code = """
        from napari.components import ViewerModel
        from napari_jpeg_restore.cli import main
        from napari_jpeg_restore.viewer.widgets import restore_blur

        assert main(["photo.jpg", "--method", "blur", "--rounds", "3"]) == 0
        assert restore_blur(ViewerModel()).controls["rounds"].max == 8
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(code)], cwd=tmp_path, check=True)
    assert jr.verify(tmp_path / "photo.restored.png", jpeg_path).consistent
