import pytest
from firmware.rig import Rig

from dw01 import runtime
from dw01.service import control


@pytest.fixture(autouse=True)
def _leave_no_protector(monkeypatch):
    """`runtime` and `control` are the board's globals, and other tests share this process."""
    monkeypatch.setattr(control, "sleep_ms", control.sleep_ms)
    monkeypatch.setattr(runtime, "first_points", {})
    yield
    runtime.protector = runtime.journal = runtime.housekeeper = None


@pytest.fixture
def rig(tmp_path):
    """A dw01b on a healthy cell."""
    return Rig(tmp_path, {})
