"""The package stays easy to find one's way in."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "mabi_dist"
FILES = [file.relative_to(PACKAGE) for file in PACKAGE.rglob("*.*") if file.suffix != ".pyc"]
MODULES = [file for file in FILES if file.suffix == ".py"]


def test_no_class_name_has_two_meanings():
    homes = defaultdict(list)
    for module in MODULES:
        for node in ast.walk(ast.parse((PACKAGE / module).read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(str(module))
    assert homes and {name: found for name, found in homes.items() if len(found) > 1} == {}


def test_no_folder_but_that_of_the_commands_has_more_than_18_files():
    sizes = Counter(str(file.parent) for file in FILES if "__pycache__" not in file.parts)
    del sizes["cli/commands"]
    assert sizes and {folder: size for folder, size in sizes.items() if size > 18} == {}
