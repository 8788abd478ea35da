import pytest
from firmware.on_pico import ON
from firmware.rig import Rig

from dw01.service import control
from dw01.state import state


@pytest.fixture(autouse=True)
def _leave_no_protector(monkeypatch):
    """`state` is the board's one, and other tests share this process."""
    monkeypatch.setattr(control, "sleep_ms", control.sleep_ms)
    yield
    state.clear()


@pytest.fixture
def rig(tmp_path):
    """A dw01b on a healthy cell."""
    return Rig(tmp_path, {})


@pytest.fixture
def pico(shared_pico):
    """Started, with both gates on, and with no edge recorded."""
    shared_pico.erase_us = 0
    shared_pico.set_pins(3.7, 0.0)
    assert shared_pico.run_for(2e6, lambda: shared_pico.usb_connected and shared_pico.gates == ON)
    shared_pico.earlier_edges = shared_pico.edges[:]
    shared_pico.edges.clear()
    shared_pico.watchdog_resets_us.clear()
    return shared_pico
