"""The package has the shape that docs/architecture.md gives it."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    "cli",
    "studies",
    "effects survival dose_response longitudinal imputation",
    "crossfit diagnostics",
    "learners",
    "inference",
    "display",
    "files datasets",
    "columns",
]


def imports():
    """Yield each module's folders, and the full path of each name that it imports from the package."""
    for path in (ROOT / "causaljack").rglob("*.py"):
        folders = path.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None)
                start = [*folders[: len(folders) + 1 - level]] if level else []
                for alias in node.names:
                    target = (*start, *(module.split(".") if module else []), *alias.name.split("."))
                    if target[0] == "causaljack":
                        yield path, folders[1:], target[1:]


def test_imports_point_down_the_layout():
    depth = {package: row for row, packages in enumerate(LAYERS) for package in packages.split()}
    for path, folders, target in imports():
        if folders and target and target[0] in depth and target[0] != folders[0]:
            assert depth[target[0]] > depth[folders[0]], path


def test_no_import_reaches_into_another_packages_private_modules():
    """A private module serves its own package, and the subpackages of that."""
    reaching = [
        f"{path.relative_to(ROOT)} imports {'.'.join(target)}"
        for path, folders, target in imports()
        for position, name in enumerate(target)
        if name.startswith("_") and target[:position] != folders[:position]
    ]
    assert not reaching
