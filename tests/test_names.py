import ast
from collections import defaultdict
from pathlib import Path

import fwave_studio as fw


def test_a_class_name_has_one_meaning_in_the_package():
    homes = defaultdict(list)
    for path in Path(fw.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path)
    assert "Engine" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
