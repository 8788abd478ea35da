"""What viper asks of the firmware's source, which CPython would never notice."""

import ast
from pathlib import Path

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


def test_a_repeated_constant_has_its_owners_value():
    for user, owners in (
        ("interrupt/tick.py", ("rules.py", "interrupt/senses.py", "rp2040/guard.py")),
        ("interrupt/senses.py", ("rules.py", "rp2040/guard.py")),
    ):
        repeated = constants(user)
        # Each module lays out its own words, and may have a register or a bit of the same name.
        for own in ("WORDS", "OUTPUTS", "FAULTS", "HAS_TEST_PIN", "DEAD_MAN"):
            repeated.pop(own, None)
        for owner in map(constants, owners):
            shared = repeated.keys() & owner.keys()
            assert shared
            assert {name: repeated[name] for name in shared} == {
                name: owner[name] for name in shared
            }
