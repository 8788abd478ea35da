"""What the tests on the emulated Pico share."""

import pytest

from dw01 import board, log
from dw01.storage import store
from dw01_host.errors import Dw01Error

ON, OFF = (True, True), (False, False)
GATE_PINS = (board.DISCHARGE_GATE_PIN, board.CHARGE_GATE_PIN)


def gate_edges(pico):
    return [edge for edge in pico.edges if edge.pin in GATE_PINS]


def microseconds_to(pico, gates, **pins):
    pico.set_pins(**pins)
    start_us = pico.now_us
    assert pico.run_for(1e6, lambda: pico.gates == gates)
    return pico.now_us - start_us


def stored_events(pico):
    events = log.decode(pico.files()[store.LOG_FILE]).events()
    return [(event["action"], event["fault"] or event["cause"]) for event in events]


def await_restart(pico):
    assert pico.run_for(2e6, lambda: pico.watchdog_resets_us)
    assert pico.run_for(2e6, lambda: pico.usb_connected)


def await_stored(pico, event):
    for _ in range(15):
        pico.run_for(100_000)
        if event in stored_events(pico)[-3:]:
            return
    pytest.fail(f"{event} is not among {stored_events(pico)}")


def assert_the_guards_blocks_are_refused(pico):
    for call, words in (
        ("rp2.StateMachine(4)", "claimed"),
        ("rp2.StateMachine(7)", "claimed"),
        ("rp2.PIO(1)", "dw01: the guard has PIO1"),
        ("_rp2.PIO(1).add_program(rp2.asm_pio()(lambda: nop()))", "ENOMEM"),
    ):
        with pytest.raises(Dw01Error, match=words):
            pico.exec(f"import rp2, _rp2; {call}")
    printed = pico.exec(
        "taken = []\ntry:\n while True: taken.append(rp2.DMA())\n"
        "except OSError: print(*(dma.channel for dma in taken), rp2.StateMachine(0))\n"
        "for dma in taken: dma.close()"
    )
    assert printed == "0 1 2 3 4 5 6 7 8 StateMachine(0)\n"
