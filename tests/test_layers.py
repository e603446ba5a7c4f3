"""Which folder may import what."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = {"datasets", "models", "searchers", "suite", "experiments"}
BANNED = {
    "datasets": {"ray"},
    "models": {"ray", "pathlib", "os", "io"},
    "searchers": {"torch", "pytorch_lightning", "mne"},
    "experiments": {"ray", "torch"},
}


def imports(path):
    package = ["eegtune", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from (
                [*base, *filter(None, (node.module or "").split(".")), alias.name] for alias in node.names
            )


@pytest.mark.parametrize("folder", BANNED)
def test_a_folder_imports_only_what_it_may(folder):
    found = {
        name[1] if name[0] == "eegtune" else name[0]
        for path in (ROOT / folder).rglob("*.py")
        for name in imports(path)
    }
    assert found
    assert not found & (BANNED[folder] | FOLDERS - {folder})
