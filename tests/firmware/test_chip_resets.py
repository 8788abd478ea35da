"""What the scratch registers, the RUN pin and the boot ROM do, as one emulated Pico's story."""

import pytest
from firmware.on_pico import OFF, ON, await_restart, await_stored, gate_edges, stored_events

from dw01 import board, log
from dw01.storage import store
from dw01_host.image.build import board_files

SCRATCH2, SCRATCH3 = 0x40058014, 0x40058018


@pytest.fixture(scope="module")
def imaged():
    emulator = pytest.importorskip("dw01_host.engines.pico.emulator")
    pico = emulator.Emulator(board_files({"temperature": "on"}))
    pico.set_pins(temperature_c=-5)
    pico.copy_uf2()
    pico.exec("import dw01, machine")
    return pico


@pytest.mark.pico
def test_an_imaged_board_logs_no_watchdog_failure(imaged):
    assert stored_events(imaged)[0] == ("reset", "requested")


@pytest.mark.pico
def test_co_never_closes_on_a_frozen_cell_while_the_inputs_settle(imaged):
    assert [edge.pin for edge in gate_edges(imaged)] == [board.DISCHARGE_GATE_PIN]
    imaged.set_pins(temperature_c=25)
    assert imaged.run_for(500_000, lambda: imaged.gates == ON)


@pytest.mark.pico
@pytest.mark.parametrize("word", [0, 1, 1 << 18, 0x7FFFF, 0x12345678, 0xDEADBEEF, 0xFFFFFFFF])
def test_what_a_program_leaves_in_the_scratch_registers_is_not_believed(imaged, word):
    printed = imaged.exec(
        "from dw01.rp2040 import chip\n"
        f"machine.mem32[{SCRATCH2}] = machine.mem32[{SCRATCH3}] = {word}\n"
        "print(chip.remembers(), chip.recall(), chip.add_unstored(0))\n"
        "chip.remember(8); print(chip.remembers(), chip.recall(), chip.add_unstored(-1))"
    )
    assert printed == "False 0 0\nTrue 8 0\n"


@pytest.mark.pico
def test_a_programs_watchdog_bites_and_the_first_releases_stop_outlasts_it(imaged):
    await_stored(imaged, ("release", "charge_temperature"))  # a write would hold the program up
    imaged.exec(
        "import time; dog = machine.WDT(timeout=30)\n"
        "for _ in range(5): time.sleep_ms(20); dog.feed()\n"
        f"machine.mem32[{SCRATCH2}] = 1 << 18 | 1 << 12"
    )
    imaged.watchdog_resets_us.clear()
    fed_us = imaged.now_us
    await_restart(imaged)
    assert imaged.watchdog_resets_us[0] - fed_us == pytest.approx(30_000, abs=2000)
    assert imaged.gates == OFF
    assert stored_events(imaged)[-1] == ("reset", "requested")


@pytest.mark.pico
def test_a_stop_outlasts_the_reset_button(imaged):
    imaged.pull_run()
    imaged.edges.clear()
    imaged.exec("import dw01, machine")
    assert gate_edges(imaged) == []
    imaged.exec("from dw01.service import control; control.set_stopped(False)")
    assert imaged.run_for(10_000, lambda: imaged.gates == ON)
    assert store.STOP_FILE not in imaged.files()


@pytest.mark.pico
def test_the_bootloader_comes_with_the_gates_open_and_the_log_stored(imaged):
    imaged.set_pins(vm_v=2.0)
    imaged.run_for(2000)
    imaged.set_pins(vm_v=0.0)
    imaged.run_for(5000)
    imaged.flash_writes.clear()
    imaged.start_exec("machine.bootloader()")
    assert imaged.run_for(300_000, lambda: imaged.in_bootsel)
    assert gate_edges(imaged)[-1].time_us < imaged.flash_writes[0].time_us
    assert imaged.gates == OFF
    assert [action for action, _ in stored_events(imaged)[-3:]] == ["trip", "release", "bootloader"]
    assert log.decode(imaged.files()[store.LOG_FILE]).dropped == 0


@pytest.mark.pico_w
def test_a_pico_w_guards_with_its_radio_running_and_through_a_soft_reset(pico_w_image):
    from dw01_host.engines.pico.emulator import Emulator

    pico = Emulator(board_files({}), pico_w_image)
    pico.exec("pass")
    pico.edges.clear()
    scan = "import network; wlan = network.WLAN(); wlan.active(True); print(len(wlan.scan()))"
    assert pico.exec(scan) == "1\n"
    pico.write(b"\x04")
    pico.read_until(b"raw REPL")
    pico.exec("import machine; machine.Pin('LED').on()")
    assert pico.radio.led
    assert (pico.gates, gate_edges(pico), pico.watchdog_resets_us) == (ON, [], [])
    pico.set_pins(vm_v=2.0)
    pico.run_for(500)
    assert pico.gates == (False, True)
