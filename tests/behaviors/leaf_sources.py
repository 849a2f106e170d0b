"""Reading the source of leaves, to see what of Fleetree they use."""

import ast

_INTERNAL = ("fleetree.behaviors", "fleetree.executive", "fleetree.missions")


def imports_of(text):
    """Each imported thing, by its full dotted name."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def internal_imports(text):
    return [name for name in imports_of(text) if name.startswith(_INTERNAL)]


def private_members_used(text):
    """Those of anything but the object itself."""
    return [
        ast.unparse(node)
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
