"""The package has the shape that docs/architecture.md gives it."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    "cli",
    "studies",
    "effects survival dose_response",
    "crossfit",
    "learners",
    "inference",
    "display",
    "files datasets",
    "columns",
]


def test_imports_point_down_the_layout():
    depth = {package: row for row, packages in enumerate(LAYERS) for package in packages.split()}
    for path in (ROOT / "causaljack").glob("*/**/*.py"):
        own, *inner = path.relative_to(ROOT / "causaljack").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level > len(inner) and node.module:
                assert depth[node.module.split(".")[0]] > depth[own], path
