"""`dashboard` uses few modules of `core`, and the architecture page lists them."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def modules_imported_by(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (name.name for name in node.names)
        elif isinstance(node, ast.ImportFrom):
            for name in node.names:
                path = ROOT.joinpath(*node.module.split("."), name.name)
                is_module = path.name in {each.stem for each in path.parent.glob("*")}
                yield f"{node.module}.{name.name}" if is_module else node.module


def test_dashboard_imports_only_the_listed_modules():
    imported = {name for file in (ROOT / "dashboard").rglob("*.py") for name in modules_imported_by(file)}
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    listed = set(re.findall(r"`(core[\w.]*)`", page.split("## The boundary")[1].split("\n## ")[0]))
    assert {name for name in imported if name.split(".")[0] == "core"} == listed
    assert len(listed) <= 20
