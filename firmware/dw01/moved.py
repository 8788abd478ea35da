"""Modules that a release had at another path. Under CPython each still imports by that path."""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "dw01.checks": "dw01.interface.checks",
    "dw01.console": "dw01.interface.console",
    "dw01.control": "dw01.service.control",
    "dw01.explain": "dw01.interface.explain",
    "dw01.files": "dw01.storage.files",
    "dw01.guard_program": "dw01.rp2040.guard_program",
    "dw01.housekeeping": "dw01.service.housekeeping",
    "dw01.journal": "dw01.storage.journal",
    "dw01.ring": "dw01.interrupt.ring",
    "dw01.scale": "dw01.interrupt.scale",
    "dw01.store": "dw01.storage.store",
    "dw01.supply": "dw01.service.supply",
    "dw01.tick": "dw01.interrupt.tick",
    "dw01.tuning": "dw01.interrupt.tuning",
    "dw01.wear": "dw01.storage.wear",
    "dw01_host.build": "dw01_host.image.build",
    "dw01_host.datasheets": "dw01_host.conform.datasheets",
    "dw01_host.micropython_image": "dw01_host.image.micropython_image",
    "dw01_host.options": "dw01_host.terminal.options",
    "dw01_host.pico": "dw01_host.engines.pico",
    "dw01_host.report": "dw01_host.terminal.report",
    "dw01_host.uf2": "dw01_host.image.uf2",
}


def _new_path(name: str) -> str | None:
    package, _, module = name.rpartition(".")
    return MOVED.get(name) or (f"{MOVED[package]}.{module}" if package in MOVED else None)


class _Forwarder:
    """A finder and loader that answers an old path with the module itself, not a copy."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if _new_path(name) else None

    def create_module(self, _spec: object) -> None:
        pass

    def exec_module(self, stand_in: ModuleType) -> None:
        sys.modules[stand_in.__name__] = importlib.import_module(_new_path(stand_in.__name__))


def forward_writes(module_name: str, owner: object) -> None:
    """Make an assignment to one of a module's former globals reach the object that has it now."""

    class Forwarding(ModuleType):
        def __setattr__(self, name: str, value: object) -> None:
            if name in vars(owner):
                setattr(owner, name, value)
            else:
                super().__setattr__(name, value)

    sys.modules[module_name].__class__ = Forwarding


sys.meta_path.insert(0, _Forwarder())
