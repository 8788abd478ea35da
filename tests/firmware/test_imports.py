"""The direction of imports, and the paths by which release 3734e86's modules were imported."""

import ast
import graphlib
import importlib
import importlib.util
from pathlib import Path

import pytest

import dw01
import dw01_host
from dw01 import runtime
from dw01.state import state

# A module may import from its own row and those above. "*" is whatever is not named.
LAYERS = {
    "dw01": [
        "rules limits parts presets schema board ratings version hosted viper moved",
        "interrupt rp2040",
        "storage log calibration loader",
        "state",
        "service",
        "runtime",
        "*",
    ],
    "dw01_host": [
        "errors",
        "image logs",
        "engines",
        "trace terminal conform",
        "pack pictures replay image.choice",
        "*",
        "commands",
        "cli __main__",
    ],
}

RELEASED = {
    "dw01": """board calibration checks console control explain files guard_program hosted
        housekeeping journal limits log parts presets remote ring rules runtime scale schema store
        supply tick tuning version wear""",
    "dw01_host": """build cli conform datasheets errors micropython_image options report trace
        uf2""",
    "dw01_host.commands": """board build calibrate config conform demo events flash image parts repl
        replay selftest simulate status virtual watch""",
    "dw01_host.device": """bootsel dashboard discovery event_log files firmware interpreter link
        monitor options recording settings_file text update""",
    "dw01_host.engines": "bench board front_end micropython mock",
    "dw01_host.logs": """clock fields labelled layout log model names numbers options positions
        reader records remarks sample sign source spool table timeline unit_evidence units
        workbook""",
    "dw01_host.pack": """cell circuit devices expectations loop quantities reader scenario section
        simulator summary tour""",
    "dw01_host.pico": "backend emulator free_running mends probe",
    "dw01_host.pictures": "diagram dump labels",
    "dw01_host.replay": "feed limits result text thinning",
    "dw01_host.virtual": "actions control emulated_chip launcher server session terminal unix_chip",
}


def statements(node):
    """Every import that can run: those in functions too, but none that only a type checker sees."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from statements(child)


def import_graph(package):
    root = Path(package.__file__).parent
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts): path
        for path in root.rglob("*.py")
    }
    modules = {name.removesuffix(".__init__") for name in paths}
    graph = {}
    for name, path in paths.items():
        imported = graph[name.removesuffix(".__init__")] = set()
        for node in statements(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
                continue
            relative = "." * node.level + (node.module or "")
            source = importlib.util.resolve_name(relative, name.rpartition(".")[0])
            members = (f"{source}.{alias.name}" for alias in node.names)
            imported.update(member if member in modules else source for member in members)
    return graph


def layer(module):
    package, *path = module.split(".")
    rows = {name: at for at, row in enumerate(LAYERS[package]) for name in row.split()}
    return rows.get(".".join(path), rows.get(path[0], rows["*"]))


@pytest.mark.parametrize("package", [dw01, dw01_host], ids=lambda package: package.__name__)
def test_no_module_imports_from_a_layer_that_stands_on_it(package):
    inside = package.__name__ + "."
    upward = [
        f"{module} imports {other}"
        for module, others in import_graph(package).items()
        for other in others
        if module.startswith(inside) and other.startswith(inside) and layer(other) > layer(module)
    ]
    assert upward == []


def test_the_firmware_has_no_import_circle_and_never_imports_the_host():
    graph = import_graph(dw01)
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("dw01.service.control") < order.index("dw01.runtime")
    assert [name for name in order if name.startswith("dw01_host")] == []


@pytest.mark.parametrize("package", RELEASED)
def test_every_released_module_imports_by_its_old_path(package):
    for name in RELEASED[package].split():
        module = importlib.import_module(f"{package}.{name}")
        assert getattr(importlib.import_module(package), name) is module
        assert importlib.import_module(module.__name__) is module  # and is no second copy


def test_runtimes_released_names_read_and_write_the_one_state(rig):
    from dw01.runtime import journal

    assert (runtime.protector, runtime.chip, journal) == (state.protector, rig.chip, state.journal)
    runtime.protector = None
    assert state.protector is None
    rig.soft_reset()
    assert runtime.protector is state.protector is not None
