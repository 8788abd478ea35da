"""`dw01 bringup` on the emulated Pico: a sound one, one with faults, and ones that are not bare."""

import json
import math
from itertools import cycle
from types import SimpleNamespace

import pytest
from bringup.cable import Cable

from dw01 import board
from dw01_host import cli
from dw01_host.bringup import figures
from dw01_host.device import discovery, link
from dw01_host.image import build

pytestmark = pytest.mark.pico

FILES = {"notes.txt": b"mine"}
PIO1_SM1_CLKDIV, PIO1_CTRL, WATCHDOG_CTRL = 0x503000E0, 0x50300000, 0x40058000
TICK_EXCEPTION = 19


def new_pico(choices, **options):
    from dw01_host.engines.pico.emulator import Emulator

    pico = Emulator(build.board_files(choices, {"cell": [95, 760]}) | FILES, **options)
    assert pico.run_for(3e6, lambda: pico.usb_connected)
    return pico


def stored(pico):
    """Its files, once the log is up to date."""
    pico.exec("import dw01.state; j = dw01.state.state.journal; j.collect(); j.write()")
    return pico.files()


@pytest.fixture
def bringup(monkeypatch, capsys):
    """Runs the command. `faults` maps a call on the board to what goes wrong as it is made."""

    def run(pico, *options, faults=None):
        waiting = dict(faults or {})

        def plant(data):
            for call in [call for call in waiting if call.encode() in data]:
                waiting.pop(call)(pico)

        def open_transport(*_):
            return SimpleNamespace(serial=Cable(pico, plant))

        monkeypatch.setattr(discovery.list_ports, "comports", list)
        monkeypatch.setattr(link, "open_transport", open_transport)
        status = cli.main(["bringup", "--port", "emulated", "--timeout", "600", *options])
        assert not waiting
        return status, *capsys.readouterr()

    return run


def model_the_cache(pico):
    pico.flash_cache = True


def forget_the_cache(pico):
    pico.flash_cache = False


def test_a_sound_pico_gives_the_emulated_figures_and_keeps_its_files(bringup):
    pico = new_pico({"preset": "lifepo4", "first_connect": "wait"}, bare=True)
    before = stored(pico)
    # The model of the flash cache is slow, so it is on only where the figure is about it.
    cache = {
        "bench.short_then_soft_reset": model_the_cache,
        "started_us - ": forget_the_cache,
        "bench.interruptions_us(False": model_the_cache,
        "bench.go_slow": forget_the_cache,
        "time.sleep_ms(2500)": model_the_cache,
        "started_us)": forget_the_cache,
    }
    status, out, err = bringup(pico, "--json", faults=cache)
    report = json.loads(out)
    measured = {check["key"]: check["measured"] for check in report["checks"]}
    emulated = {check["key"]: check["emulated"] for check in report["checks"]}
    assert measured.pop("ainsel_advances") == emulated.pop("ainsel_advances")
    assert measured == pytest.approx(emulated, rel=0.1)
    assert (status, report["passed"], err) == (0, True, "")
    assert pico.files() == before
    assert pico.exec("import dw01.board as b; print(b.VM_MIN_COUNTS)") == f"{board.VM_MIN_COUNTS}\n"


def after(delay_us, fault):
    def plant(pico):
        pico.run_for(delay_us)
        fault(pico)

    return plant


def stall_the_sampler_in_a_slow_start(pico):
    pico.run_for(20_000)
    pico.stall_dma()
    pico.hang(400_000)
    pico.run_for(400_000)
    pico.stall_dma(False)


def lose_a_sample_in_a_flash_write(pico):
    writes = len(pico.flash_writes)
    assert pico.run_for(1e6, lambda: len(pico.flash_writes) > writes)
    pico.lose_sample()


def add_noise(pico):
    pico.blocks.adc.sources[1] = lambda now_us: 80 + 12 * math.sin(now_us)
    pico.blocks.disturb()


def slow_the_comparator(pico):
    pico.blocks.adc.sources[1] = 15
    pico.mcu.write_uint32(PIO1_SM1_CLKDIV, 12 << 16)


def lengthen_the_tick(pico):
    pico.mcu.write_uint32(PIO1_SM1_CLKDIV, 1 << 16)
    lengths_us = cycle([160] * 39 + [700])

    def on_exception(number, entered):
        if number == TICK_EXCEPTION and entered:
            pico.hang(next(lengths_us))

    pico.on_exception = on_exception


def break_the_slow_state(pico):
    """The core stops with the change of clock, and only the watchdog brings it back."""
    pico.on_exception = None
    assert pico.run_for(2e6, lambda: pico.clocks.sys_hz < 20e6)
    pico.hang()


def stop_the_dead_man_and_the_watchdog(pico):
    pico.run_for(100_000)
    pico.mcu.write_uint32(PIO1_CTRL, 0)
    pico.mcu.write_uint32(WATCHDOG_CTRL, 0)


def hold_the_start_up(pico):
    started_us = pico.started_us
    assert pico.run_for(1e6, lambda: pico.started_us > started_us)
    pico.run_for(50_000)
    pico.hang(400_000)


def test_each_planted_fault_is_a_miss(bringup):
    pico = new_pico({}, bare=True, ainsel_advances="start")
    before = stored(pico)
    status, out, err = bringup(
        pico,
        faults={
            "bench.short_then_soft_reset": stall_the_sampler_in_a_slow_start,
            "bench.thermistor_errors": after(15_000, type(pico).lose_sample),
            "bench.flash_errors": lose_a_sample_in_a_flash_write,
            "bench.grounded_readings": add_noise,
            "bench.short_delays_us": slow_the_comparator,
            "bench.interruptions_us(False": lengthen_the_tick,
            "bench.go_slow": break_the_slow_state,
            "bench.dead_man_ms": stop_the_dead_man_and_the_watchdog,
            "machine.reset()": hold_the_start_up,
        },
    )
    rows = {
        figure.key: next(line.split() for line in out.splitlines() if figure.title in line)
        for figure in figures.FIGURES
    }
    assert [key for key, row in rows.items() if row[-1] == "ok"] == [
        "gates_close",
        "ainsel_advances",
    ]
    assert rows["ainsel_advances"][-3:] == ["start", "end", "ok"]
    assert (status, err.count("\n"), err.startswith("dw01: missed: ")) == (1, 1, True)
    assert pico.files() == before


def test_anything_on_the_pins_is_refused_and_a_guarded_load_stays_on(bringup):
    pico = new_pico({})
    pico.set_input(board.TD_PIN, False)
    assert pico.gates == (True, True)
    edges = len(pico.edges)
    status, out, err = bringup(pico)
    assert (status, out) == (1, "")
    assert err.startswith("dw01: the protection board holds GP6: ")

    pico.set_input(board.TD_PIN, None)  # as with two potentiometers
    assert "something holds GP26: " in bringup(pico)[2]
    assert [edge for edge in pico.edges[edges:] if edge.pin != board.LED_PIN] == []
    assert pico.exec("print(__import__('dw01').state.state.journal.held)") == "False\n"

    for pin in (board.CELL_PIN, board.VM_PIN, board.TEMPERATURE_PIN):
        pico.set_adc(pin, None)
    pico.set_input(0, True)
    pico.set_input(board.CHARGE_GATE_PIN, False)
    assert "something holds GP0, GP3: " in bringup(pico)[2]
