"""Imports run one way, and the commands load only what they use."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# Each may import itself and those before it.
LAYERS = ["control", "problems", "validation", "cli"]
# Within control/, each may import itself and the rows before its own.
ROWS = [
    "arrays errors interrupts rebinding schema",
    "files limits",
    "tables modelling",
    "kernels batches drawing",
    "counts",
    "backends checking",
    "results",
    "solving",
    "baseline estimation fitting",
    "policies",
    "sweeping simulation advising",
]
RANKS = {name: rank for rank, row in enumerate(ROWS) for name in row.split()}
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


def module_of(path):
    return package_of(path) + ("" if path.stem == "__init__" else f".{path.stem}")


@pytest.fixture(scope="module")
def graph():
    """For each module, those of epiarc that it imports anywhere, even lazily or for types alone."""
    paths = {module_of(path): path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    return {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in imported(path.read_text(encoding="utf-8"), package_of(path))
            # A table of lazy names says the same again for the type checker.
            if "{" not in name
        }
        & paths.keys() - {module}
        for module, path in paths.items()
    }


def test_there_is_no_circle_of_imports(graph):
    TopologicalSorter(graph).prepare()
    with pytest.raises(CycleError):
        TopologicalSorter(graph | {"epiarc.errors": {"epiarc.solving.solve"}}).prepare()


def test_the_folders_of_control_import_in_their_order(graph):
    def part(module):
        return f"{module}.".split(".")[1]

    own = {module: part(module) for module in graph if part(module) not in ("", *LAYERS)}
    assert set(own.values()) <= RANKS.keys(), "Give each new folder its row, here and in the architecture."
    assert not [
        (module, other)
        for module, home in own.items()
        for other in graph[module]
        if part(other) != home and RANKS.get(part(other), len(ROWS)) >= RANKS[home]
    ]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_inside_a_folder_are_relative(layer):
    """An editor can follow those with nothing installed."""
    own = "epiarc." if layer == "control" else f"epiarc.{layer}."
    assert not [
        (path, node.lineno)
        for path in (ROOT / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0)
        if any(name.startswith(own) for name in imported(ast.unparse(node), ""))
    ]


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
