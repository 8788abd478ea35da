"""What viper asks of the firmware's source, which CPython would never notice."""

import ast
from pathlib import Path

import pytest

import dw01

PACKAGE = Path(dw01.__file__).parent


def constants(module):
    tree, found = ast.parse((PACKAGE / module).read_text("utf-8")), {"const": int}
    for node in tree.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("const("):
            exec(ast.unparse(node), found)
    return {name.lstrip("_"): value for name, value in found.items() if isinstance(value, int)}


def test_no_unary_operator_meets_a_local_that_may_be_in_a_register():
    """Up to MicroPython 1.28, viper's `-x` and `~x` change x, if it is one of the first three."""
    functions, spoiled = 0, []
    for source in PACKAGE.rglob("*.py"):
        for function in ast.walk(ast.parse(source.read_text("utf-8"))):
            if "micropython.viper" in map(ast.unparse, getattr(function, "decorator_list", ())):
                functions += 1
                arguments = [each.arg for each in function.args.args]
                for node in ast.walk(function):
                    if isinstance(node, ast.UnaryOp) and not isinstance(node.op, ast.Not):
                        name = getattr(node.operand, "id", "")
                        if name.islower() and (name in arguments[:3] or len(arguments) < 3):
                            spoiled.append(f"{source.name}:{node.lineno}")
    assert functions > 20
    assert not spoiled


@pytest.mark.parametrize(
    ("user", "owner"),
    [
        *[("interrupt/senses.py", owner) for owner in ("rules.py", "rp2040/guard.py")],
        *[("interrupt/tick.py", owner) for owner in ("rules.py", "rp2040/guard.py")],
        *[("interrupt/tick.py", f"interrupt/{owner}.py") for owner in ("senses", "ring")],
    ],
)
def test_a_repeated_constant_has_its_owners_value(user, owner):
    repeated, owned = constants(user), constants(owner)
    shared = repeated.keys() & owned.keys()
    # The rules' words are counted from where they begin.
    moved = {"NOW_US", "CELL_MV", "VM_MV", "MEAN_MV", "HEAT_DC", "SIGNALS", "OUTPUTS"}
    moved |= {"TIMING", "AVERAGING"}
    offset = repeated["RULES"] if owner == "rules.py" else 0
    assert shared
    for name in shared:
        assert repeated[name] == owned[name] + offset * (name in moved), name
