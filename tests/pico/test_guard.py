"""The real PIO program, set up by the firmware's guard.py and fed by its sampler.py."""

import random

import pytest
from pico.register_rig import CO, DO, ROUND_US, VM, Rig

OVERCURRENT, SHORT, CHARGER = 0, 1, 2
DEAD_MAN_FLAG = 8
HEALTHY = 1329
# A sample is held for 2 µs, and the longest comparison takes 1.3 µs more.
FASTEST_US, SLOWEST_US = 2.1, 3.3


@pytest.fixture
def rig():
    return Rig().start()


def arm(rig, comparator, level, samples, first_samples=None):
    rig.guard.engage(0, 0)
    rig.guard.poll()
    rig.guard.load(comparator, level, samples, first_samples or samples)
    rig.guard.engage(1 << comparator, DO | CO)


def opens_after_us(rig, counts, within_us):
    start_us, seen = rig.now_us, len(rig.edges)
    rig.set(VM, counts)
    rig.run_for(within_us)
    return rig.edges[seen][0] - start_us if rig.edges[seen:] else None


def test_it_starts_with_both_gates_low_and_closes_only_those_named(rig):
    rig.run_for(100)
    assert (rig.edges, rig.guard.is_running(), rig.guard.poll()) == ([], True, 0)
    rig.guard.engage(0, CO)
    assert (rig.gates, rig.guard.poll() >> 8) == (CO, CO)
    rig.guard.engage(0, DO)
    assert (rig.gates, rig.guard.poll() >> 8) == (DO | CO, DO | CO)
    rig.guard.open_gates(CO)
    assert rig.gates == DO
    rig.guard.open_gates(DO | CO)
    assert rig.gates == 0


def test_a_poll_takes_back_a_gate_pin_but_only_for_a_guard_on_duty(rig):
    def drive_from_software(level):
        rig.mcu.write_uint32(0xD0000020, 0b1100)  # GPIO_OE
        rig.mcu.write_uint32(0xD0000010, 0b1100 * level)  # GPIO_OUT
        for register in (0x40014014, 0x4001401C):
            rig.mcu.write_uint32(register, 5)

    drive_from_software(1)
    assert rig.gates == DO | CO
    rig.guard.poll()
    assert rig.gates == 0

    rig.guard.engage(0, DO | CO)
    drive_from_software(0)  # as boot.py does when the firmware is broken
    rig.mcu.write_uint32(0x50300000, 0)
    rig.guard.poll()
    assert rig.gates == 0


def test_a_chip_out_of_reset_has_no_guard():
    assert not Rig().guard.is_running()


@pytest.mark.parametrize(("comparator", "gate"), [(OVERCURRENT, DO), (SHORT, DO), (CHARGER, CO)])
def test_each_comparator_opens_its_own_gate_and_raises_its_own_flag(rig, comparator, gate):
    arm(rig, comparator, 1000 if comparator == CHARGER else 2000, 3)
    rig.run_for(50)
    assert (rig.gates, rig.guard.poll() & 0x7F) == (DO | CO, 16 << comparator)
    rig.set(VM, 999 if comparator == CHARGER else 2000)
    rig.run_for(50)
    assert (rig.gates, rig.guard.poll() & 15) == ((DO | CO) & ~gate, 1 << comparator)


def test_every_level_is_exact_to_one_count(rig):
    """Comparator 0 must be past its level from `level` up, and comparator 2 just under it."""
    guard = rig.guard
    guard.engage(0b101, 0)
    for level in range(1, 4096):
        guard.load(OVERCURRENT, level, 1000, 1000)
        guard.load(CHARGER, level, 1000, 1000)
        for counts, healthy in ((level - 1, OVERCURRENT), (level, CHARGER)):
            rig.set(VM, counts)
            rig.run_for(8)
            guard.poll()
            rig.run_for(ROUND_US)
            assert guard.poll() & 0x7F == 16 << healthy, (level, counts)


def test_the_halves_of_level_and_sample_do_not_mix(rig):
    halves = (0, 1, 31, 62, 63)
    values = [upper << 6 | lower for upper in halves for lower in halves]
    for level in values:
        for counts in values:
            rig.set(VM, counts)
            rig.run_for(8)
            arm(rig, SHORT, level, 1)
            rig.run_for(8)
            assert (rig.gates == CO) == (counts >= level), (level, counts)


@pytest.mark.parametrize("samples", [1, 2, 16, 17, 75, 1750, 27_500, 100_000])
def test_the_delay_is_its_number_of_steps_to_the_nearest_sample_at_every_phase(rig, samples):
    for phase in range(8):
        rig.set(VM, HEALTHY)
        rig.run_for(10)
        arm(rig, SHORT, 2443, samples)
        rig.run_for(20 + (phase / 2 - rig.now_us) % 4)
        late_us = opens_after_us(rig, 4000, 4 * samples + 12) - 4 * (samples - 1)
        assert FASTEST_US - ROUND_US / 2 <= late_us <= 1.5 * ROUND_US + SLOWEST_US


def test_the_longest_delay_of_the_settings_fits_the_counter(rig):
    arm(rig, OVERCURRENT, 2000, 1_000_000)
    rig.run_for(20)
    start_us = rig.now_us
    rig.set(VM, 2000)
    for _ in range(9):
        rig.run_for(500_000)
        rig.guard.poll()
    assert rig.edges[-1] == (pytest.approx(start_us + 4_000_000, abs=4), CO)


def test_the_slowest_comparison_ends_well_before_the_next_sample(rig):
    arm(rig, SHORT, 4095, 1)
    delays_us = []
    for phase in range(40):
        rig.set(VM, HEALTHY)
        rig.run_for(10)
        arm(rig, SHORT, 4095, 1)
        rig.run_for(20 + (phase / 10 - rig.now_us) % 4)
        delays_us.append(opens_after_us(rig, 4095, 12))
    assert 3 < min(delays_us) < SLOWEST_US + 0.2
    assert max(delays_us) - min(delays_us) < ROUND_US


def test_one_healthy_sample_restarts_the_delay(rig):
    arm(rig, SHORT, 2443, 75)
    rig.run_for(20)
    for _ in range(5):
        assert opens_after_us(rig, 4000, 290) is None
        assert opens_after_us(rig, HEALTHY, ROUND_US) is None
    assert opens_after_us(rig, 4000, 400) == pytest.approx(300, abs=4)


def test_closing_onto_a_waiting_load_has_its_grace_once(rig):
    rig.set(VM, 4095)
    rig.run_for(100)
    arm(rig, SHORT, 2435, 1, first_samples=11)
    assert opens_after_us(rig, 4095, 30) is None
    assert opens_after_us(rig, HEALTHY, 20) is None
    assert opens_after_us(rig, 4095, 20) < 4 + SLOWEST_US


def test_closing_onto_a_short_opens_when_the_grace_is_over(rig):
    rig.set(VM, 4095)
    rig.run_for(100)
    arm(rig, SHORT, 2435, 1, first_samples=11)
    assert opens_after_us(rig, 4095, 100) == pytest.approx(42, abs=4)


def test_samples_from_when_a_comparator_stopped_are_not_judged(rig):
    rig.set(VM, 4095)
    rig.run_for(100)  # its FIFO fills with these
    rig.set(VM, HEALTHY)
    rig.run_for(100)
    arm(rig, SHORT, 2435, 1)
    assert opens_after_us(rig, HEALTHY, 100) is None


def test_loading_a_running_comparator_keeps_it_running_and_the_gate_closed(rig):
    arm(rig, SHORT, 3000, 2)
    assert opens_after_us(rig, 2500, 50) is None
    rig.guard.load(SHORT, 2600, 2, 2)
    assert opens_after_us(rig, 2500, 50) is None
    assert opens_after_us(rig, 2600, 50) < 8 + SLOWEST_US


def test_the_token_tells_which_comparator_was_first(rig):
    rig.guard.load(OVERCURRENT, 1452, 50, 50)
    rig.guard.load(SHORT, 2443, 5, 5)
    rig.guard.engage(0b011, DO | CO)
    rig.set(VM, 4000)
    rig.run_for(1000)
    assert rig.guard.poll() & 15 == 1 << SHORT
    rig.run_for(1)
    assert rig.guard.poll() & 15 == 1 << OVERCURRENT


def test_a_gate_opens_even_when_the_token_is_gone(rig):
    rig.guard.load(SHORT, 2443, 2, 2)
    rig.guard.load(CHARGER, 900, 2, 2)
    rig.guard.engage(0b110, DO | CO)
    assert opens_after_us(rig, 100, 50) < 8 + SLOWEST_US
    assert opens_after_us(rig, 4000, 50) < 8 + SLOWEST_US
    assert (rig.gates, rig.guard.poll() & 15) == (0, 1 << CHARGER)


@pytest.mark.parametrize("failure", [None, "stalled", "unserved"])
def test_the_dead_man_opens_both_gates_750_ms_after_the_last_poll(rig, failure):
    arm(rig, SHORT, 2443, 75)
    if failure:
        rig.fail(failure)
    for _ in range(3):
        rig.run_for(700_000)
        assert rig.guard.poll() >> 8 == DO | CO
    fed_us = rig.now_us
    rig.run_for(1_000_000)
    assert rig.edges[-1] == (pytest.approx(fed_us + 750_000, abs=1500), 0)
    assert not rig.guard.is_running()
    assert rig.guard.poll() & rig.guard.poll() & DEAD_MAN_FLAG
    rig.guard.start()
    assert (rig.guard.is_running(), rig.guard.poll(), rig.gates) == (True, 0, 0)


def test_the_dead_man_opens_the_other_gate_after_a_trip_that_nobody_took(rig):
    arm(rig, SHORT, 2443, 2)
    rig.set(VM, 4000)
    rig.run_for(1_000_000)
    assert [gates for _, gates in rig.edges[-2:]] == [CO, 0]


PIO1, OVERWRITTEN = 0x50300000, 1 << 7


@pytest.mark.parametrize(
    ("register", "value"),
    [
        *[(0xCC + 24 * machine, 0x1F000) for machine in range(4)],  # EXECCTRL, as the SDK sets it
        (0x48 + 4 * 31, 0xA042),  # the top instruction, which the SDK fills first
        (0x00, 0b1001),  # CTRL: the short's comparator stops
    ],
)
def test_the_next_poll_sees_that_someone_took_a_part_of_the_guard(rig, register, value):
    arm(rig, SHORT, 2443, 75)
    assert not rig.guard.poll() & OVERWRITTEN
    rig.mcu.write_uint32(PIO1 + register, value)
    assert rig.guard.poll() & OVERWRITTEN
    rig.guard.start()
    assert (rig.gates, rig.guard.poll(), rig.guard.is_intact()) == (0, 0, True)


def test_reading_the_program_back_finds_any_changed_instruction_and_disturbs_nothing(rig):
    for address in range(32):
        arm(rig, SHORT, 2443, 75)
        assert rig.guard.is_intact()
        assert (rig.guard.poll() & 0x8F, rig.gates, rig.guard.is_running()) == (0, DO | CO, True)
        rig.mcu.write_uint32(PIO1 + 0x48 + 4 * address, 0xA042)
        assert not rig.guard.is_intact()
        rig.guard.start()


@pytest.mark.parametrize("seed", range(4))
def test_the_emulators_shortcut_changes_no_edge_and_no_reading(seed):
    def play(shortcuts):
        choose = random.Random(seed)
        rig, seen = Rig(shortcuts=shortcuts).start(), []
        for comparator, level in enumerate((1452, 2443, 919)):
            samples = choose.randrange(1, 120)
            rig.guard.load(comparator, level, samples, samples + choose.randrange(3))
        for _ in range(40):
            rig.guard.engage(0b111, DO | CO)
            rig.set(VM, choose.choice((1329, 1329, 1451, 1452, 2443, 4095, 918)))
            rig.run_for(choose.uniform(0, choose.choice((20, 700))))
            dead_man = rig.blocks.pio[1].machines[3].y
            seen.append((dead_man, rig.guard.poll(), rig.measure(), rig.now_us))
        return rig.edges, seen, rig.blocks.skipped_cycles

    edges, seen, skipped = play(shortcuts=True)
    assert (edges, seen, 0) == play(shortcuts=False)
    assert len(edges) > 8
    assert skipped > 0.7 * 125 * seen[-1][-1]
