"""Imports run one way, and the commands load only what they use."""

import ast
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# Each may import itself and those before it.
LAYERS = ["control", "problems", "validation", "cli"]
HEAVY = {"numba", "pandas", "matplotlib", "gekko", "dask", "distributed", "openpyxl"}


def package_of(path):
    layer, *folders = path.parent.relative_to(ROOT).parts
    return ".".join(["epiarc", *[layer] * (layer != "control"), *folders])


def imported(source, package):
    """Every module that this source names, inside functions and in lazy tables too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield ast.unparse(node.args[0]).lstrip("f").strip("'")


def forbidden(source, layer, package="epiarc.solving"):
    above = [f"epiarc.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :]]
    folders = [f"{name}." for name in LAYERS]
    return [name for name in imported(source, package) if f"{name}.".startswith((*above, *folders))]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    found = {
        path: forbidden(path.read_text(encoding="utf-8"), layer, package_of(path))
        for path in (ROOT / layer).rglob("*.py")
    }
    assert found and not {path: names for path, names in found.items() if names}


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n from epiarc.validation import compare",
        "from epiarc import problems",
        "import epiarc.cli",
        "import_module('epiarc.problems')",
        "from ..validation import compare",
        "import control.errors",
    ],
)
def test_a_wrong_import_would_be_seen(source):
    assert forbidden(source, "control")


def test_the_package_list_is_whole():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    assert set(listed) == {
        ".".join(["epiarc", *folder.parts[folder.parts[0] == "control" :]]) for folder in folders
    }


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], HEAVY | {"casadi", "scipy", "numpy"}),
        (["list"], HEAVY),
        (["solve", "extended", "--population", "1000"], HEAVY),
        (["sweep", "reduced", "--vary", "eta=0.8,0.9", "--workers", "1"], HEAVY),
    ],
    ids=["help", "list", "solve", "sweep"],
)
def test_a_command_loads_only_what_it_uses(tmp_path, arguments, unwanted):
    code = f"import sys; from epiarc.cli.app import run; assert not run({arguments}); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path, check=True
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "typer" in loaded and not loaded & unwanted
