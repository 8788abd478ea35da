"""Other code that writes to the guard opens the gates at once, and is named."""

import pytest

from dw01.interrupt.tuning import TICK_US
from dw01_host.engines import Pins, open_board, resolve

PIO1, NOP = 0x50300000, 0xA042


def assert_named_and_mended(board, within_us):
    seen = len(board.events)
    board.run_for(within_us, skip=False)
    assert board.outputs[:2] == (False, False)
    assert board.events[-1].sensor_cause == "guard_overwritten"
    assert "overwrote the hardware guard" in board.reasons()["charge"][0]
    board.run_for(60_000, skip=False)
    assert board.outputs[:2] == (True, True)
    assert board.events[seen].action == "trip"
    board.set_pins(Pins(3.7, 2.0))
    board.run_for(310)
    assert not board.outputs.discharge_on
    board.set_pins(Pins(3.7))
    board.run_for(5000)


def test_on_the_mocks():
    with open_board("host", resolve({}), Pins(3.7)) as board:
        board.backend.guard.overwritten = True
        assert_named_and_mended(board, TICK_US)


@pytest.mark.pico
def test_on_the_emulated_pico():
    with open_board("pico", resolve({}), Pins(3.7)) as board:
        mcu = board.backend.emulator.mcu
        board.run_for(3000, skip=False)
        for address in range(26, 32):  # as the radio's driver would load its program
            mcu.write_uint32(PIO1 + 0x48 + 4 * address, NOP)
        assert_named_and_mended(board, 2 * TICK_US)
        mcu.write_uint32(PIO1 + 0xCC, 0x1F000)  # EXECCTRL, as taking a state machine sets it
        assert_named_and_mended(board, 2 * TICK_US)
        mcu.write_uint32(PIO1 + 0x48 + 4 * 2, NOP)  # one that only a trip would run
        assert_named_and_mended(board, 35_000)
