"""Which code may import what, as docs/architecture.md draws it."""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"datasets", "models", "searchers", "suite", "experiments"}
BANNED = {
    "datasets": {"ray"},
    "models": {"ray", "pathlib", "io"},
    "searchers": {"torch", "pytorch_lightning", "mne"},
    "experiments": {"ray", "torch"},
}
# From the top down. An entry imports only those of lower rows.
ROWS = {
    "suite": "__main__ | cli | __init__ | api | console | sweep | cluster workloads |"
    "report inference tabulated | engine analysis | training | store | experiment | errors",
    "datasets": "__init__ | inspection | splits features | windows | layouts | annotations | formats | "
    "targets | signals | files | findings | errors",
}
MOST_ENTRIES = 18


@cache
def tree(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def sources(*folders):
    return [
        path for folder in folders for path in sorted((ROOT / folder).rglob("*.py*")) if path.suffix != ".pyc"
    ]


def imports(path):
    """The dotted name, as a list, of all that a file imports anywhere."""
    package = ["eegtune", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(tree(path)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from (
                [*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names
            )
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (name.value.split(".") for name in node.args if isinstance(name, ast.Constant))


def importers(*prefix):
    return {
        path.relative_to(ROOT).as_posix()
        for path in sources(*FOLDERS)
        if any(tuple(name[: len(prefix)]) == prefix for name in imports(path))
    }


@pytest.mark.parametrize("folder", BANNED)
def test_a_folder_imports_only_what_it_may(folder):
    found = {
        name[1] if name[0] == "eegtune" else name[0] for path in sources(folder) for name in imports(path)
    }
    assert found
    assert not found & (BANNED[folder] | FOLDERS - {folder})


@pytest.mark.parametrize("folder", ROWS)
def test_no_import_points_up_or_sideways(folder):
    depth = {entry: row for row, entries in enumerate(ROWS[folder].split("|")) for entry in entries.split()}
    arrows = set()
    for path in sources(folder):
        own = Path(path.relative_to(ROOT / folder).parts[0]).stem
        for name in imports(path):
            if name[:2] == ["eegtune", folder]:
                arrows.add((own, name[2] if name[2:] and name[2] in depth else "__init__", path.name))
    assert len(arrows) > len(depth)
    assert [arrow for arrow in arrows if arrow[0] != arrow[1] and depth[arrow[0]] >= depth[arrow[1]]] == []


@pytest.mark.parametrize("folder", ROWS)
def test_a_folder_reads_as_a_table_of_contents(folder):
    entries = [path for path in (ROOT / folder).iterdir() if path.name != "__pycache__"]
    assert len(entries) <= MOST_ENTRIES
    assert {path.stem for path in entries} - {"py"} == set(ROWS[folder].replace("|", " ").split())
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert all(f"`{path.name}/`" in page for path in entries if path.is_dir())


def test_in_the_suite_only_cluster_imports_ray():
    assert {name.split("/")[1] for name in importers("ray") if name.startswith("suite/")} == {"cluster"}


def test_private_parts_of_a_library_are_used_in_one_file_each():
    assert not importers("unittest")
    private = r"\b(ray|torch)\._[a-zA-Z]|torch\.ops\.\w+\._|_tune_controller|(?<!def )\breplaced\("
    users = {path.name for path in sources(*FOLDERS) if re.search(private, path.read_text(encoding="utf-8"))}
    assert users == {"ray_internals.py", "lightning_internals.py", "torch_internals.py"}


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in sources(*FOLDERS):
        for node in tree(path).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(path.relative_to(ROOT).as_posix())
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import eegtune.suite.cli", "numpy pydantic yaml"),
        ("from eegtune.suite.console import print_status", "numpy pydantic"),
        ("from eegtune.suite import init, run, doctor", "torch ray pandas matplotlib scipy.signal mne"),
        ("from eegtune.suite import predict", "ray pandas"),
    ],
)
def test_slow_imports_wait_until_they_are_needed(code, unwanted):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert "eegtune.suite" in loaded.split()
    assert not set(unwanted.split()) & set(loaded.split())
