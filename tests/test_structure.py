"""The package keeps the promises of docs/api.md, and the order of docs/architecture.md."""

import ast
import re

from tests.surface import PACKAGE, public_modules, stored, surface

DOCS = PACKAGE.parent / "docs"


def test_nothing_public_is_removed_or_changed():
    gone = sorted(stored() - surface())
    assert not gone, "users rely on these:\n" + "\n".join(gone)


def test_what_is_public_is_pinned():
    new = sorted(surface() - stored())
    assert not new, "to promise these for good, run `python -m tests.surface`:\n" + "\n".join(new)


def test_the_manual_lists_every_public_name():
    rows = re.findall(r"^\| `(gpu_tonemap[\w.]*)` \|([^|]*)\|", (DOCS / "api.md").read_text("utf-8"), re.M)
    listed = {f"{module}.{name}" for module, names in rows for name in re.findall(r"`(\w+)`", names)}
    public = {line.removeprefix("name ") for line in surface() if re.fullmatch(r"name [\w.]+", line)}
    assert listed == public - set(public_modules())


def imported_parts(path):
    """The parts of the package that a file imports, also inside functions and for type checking."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (prefix + alias.name for alias in node.names)
            yield from (name.split(".")[1] for name in names if name.startswith("gpu_tonemap."))


def test_imports_point_down():
    rows = re.findall(r"^\| (\d+) \|([^|]*)\|", (DOCS / "architecture.md").read_text("utf-8"), re.M)
    layers = {part: int(layer) for layer, parts in rows for part in re.findall(r"`(\w+)`", parts)}
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not own.startswith("_"):
            assert own in layers, f"docs/architecture.md gives {own} no layer"
            wrong += [
                (path, part) for part in imported_parts(path) if part != own and layers[part] >= layers[own]
            ]
    assert wrong == []
