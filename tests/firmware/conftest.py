import pytest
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
