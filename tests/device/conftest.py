import json
import urllib.request
from typing import NamedTuple

import pytest
from device.boards import EmulatedPort, VirtualBoard, firmware

from dw01_host import cli
from dw01_host.device import conversation, discovery, link


@pytest.fixture(autouse=True)
def nothing_real(monkeypatch):
    """No test may find a real board, a real drive or the network."""

    def no_network(url, **_):
        pytest.fail(f"a test tried to fetch {url}")

    monkeypatch.delenv("DW01_PORT", raising=False)
    monkeypatch.setenv("DW01_TIMEOUT", "30")  # a busy test machine is not a silent board
    monkeypatch.setattr(discovery.list_ports, "comports", list)
    monkeypatch.setattr(discovery, "_mount_points", list)
    monkeypatch.setattr(urllib.request, "urlopen", no_network)


@pytest.fixture
def start_board(tmp_path, monkeypatch):
    """Start a virtual board, and make it the one that commands talk to."""
    boards = []

    def start(*options, **contents):
        board = VirtualBoard(tmp_path / f"board{len(boards)}", *options, **contents)
        boards.append(board)
        monkeypatch.setenv("DW01_PORT", board.port)
        return board

    yield start
    for board in boards:
        board.stop()


@pytest.fixture
def board(start_board):
    return start_board(files=firmware())  # compiled once for all tests


@pytest.fixture
def impatient(monkeypatch):
    """Don't wait long for a program that will never answer."""
    monkeypatch.setattr(conversation, "patience_s", lambda _timeout_s: 0.1)


@pytest.fixture
def plug_in(monkeypatch):
    """Make an `Emulator` the board that commands talk to. They then keep its time."""

    def plug(pico):
        port = EmulatedPort(pico)
        monkeypatch.setenv("DW01_PORT", "emulated")
        monkeypatch.delenv("DW01_TIMEOUT")
        monkeypatch.setattr(link, "open_transport", port.open)
        for module in ("link", "conversation", "firmware", "monitor"):
            monkeypatch.setattr(f"dw01_host.device.{module}.time", port)
        assert pico.run_for(2e6, lambda: pico.usb_connected)

    return plug


class Result(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *arguments):
        result = self.attempt(*arguments)
        assert result.status == 0, result.err
        return result

    def attempt(self, *arguments):
        return Result(cli.main(list(map(str, arguments))), *self._capsys.readouterr())

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").out)

    def error(self, *arguments):
        """The one line that a failing command ends with."""
        status, _, err = self.attempt(*arguments)
        lines = err.splitlines()
        assert status != 0
        assert [line for line in lines if line.startswith("dw01: ")] == lines[-1:]
        return lines[-1]


@pytest.fixture
def dw01(capsys):
    return Command(capsys)
