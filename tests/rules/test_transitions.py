"""Each transition, through the whole firmware on mocked ADC and GPIO.

Every case runs under CPython, and under MicroPython with the heap locked in the tick.
"""

import pytest
from sheets import SHEETS

from dw01.interrupt.tuning import TICK_US
from dw01_host.engines import Pins, open_board, resolve
from dw01_host.engines.micropython import find_micropython
from dw01_host.errors import Dw01Error

every_part = pytest.mark.parametrize("part", SHEETS)


class Pack:
    def __init__(self, board):
        self.board = board

    def hold(
        self, cell_mv=3700, vm_mv=0, us=1_000_000, celsius=25, test_pin=False, until_edge=False
    ):
        """Returns what happened, as "+fault" for a trip and "-fault" for a release."""
        board = self.board
        start_us, seen = board.now_us, len(board.events)
        board.set_pins(Pins(cell_mv / 1000, vm_mv / 1000, celsius, test_pin))
        board.run_for(us, stop_at_edge=until_edge)
        events = board.events[seen:]
        self.took_us = events[-1].time_us - start_us if events else None
        return [("+" if event.action == "trip" else "-") + event.fault for event in events]

    @property
    def gates(self):
        outputs = self.board.outputs
        return "CO" * outputs.charge_on + "DO" * outputs.discharge_on


@pytest.fixture(params=["host", "micropython"])
def power_up(request):
    if request.param == "micropython":
        try:
            find_micropython()
        except Dw01Error as error:
            pytest.skip(str(error))
    boards = []

    def make(part="dw01b", cell_mv=3700, vm_mv=0, **choices):
        settings = resolve({"part": part, **choices})
        boards.append(open_board(request.param, settings, Pins(cell_mv / 1000, vm_mv / 1000)))
        return Pack(boards[-1])

    yield make
    for board in boards:
        board.close()


def on_time(typical_us):
    return pytest.approx(typical_us, rel=0.05, abs=5)


@every_part
def test_overcharge_opens_co_until_the_cell_falls_to_the_release_level(power_up, part):
    pack, sheet = power_up(part), SHEETS[part]
    assert pack.hold(sheet.overcharge_mv - 3) == []
    assert pack.hold(sheet.overcharge_mv + 3) == ["+overcharge"]
    assert (pack.took_us, pack.gates) == (on_time(sheet.overcharge_us), "DO")
    assert pack.hold(sheet.overcharge_release_mv + 3) == []
    assert pack.hold(sheet.overcharge_release_mv - 3) == ["-overcharge"]
    assert pack.took_us <= 3000
    assert pack.gates == "CODO"


@every_part
def test_a_load_on_the_body_diode_releases_overcharge_only_under_the_level(power_up, part):
    pack = power_up(part)
    pack.hold(4400)
    assert pack.hold(4400, 700) == []
    assert pack.hold(4200, 700, until_edge=True) == ["-overcharge"]
    assert pack.hold(4200, 50) == []


@every_part
def test_only_hxy_locks_overcharge_while_the_charger_stays(power_up, part):
    pack = power_up(part)
    pack.hold(4400)
    assert pack.hold(4400, -1400) == []
    assert pack.hold(4000, -1400, us=3000) == ([] if part == "hxy-dw01" else ["-overcharge"])
    pack.hold(4000)
    assert pack.gates == "CODO"


@every_part
def test_a_short_in_overcharge_is_masked_on_two_parts_while_the_cell_is_over(power_up, part):
    pack = power_up(part)
    pack.hold(4400)
    assert pack.hold(4400, 2000) == ([] if part in ("dw01b", "dpdw03") else ["+short_circuit"])
    pack.hold(4200, 2000)
    assert "DO" not in pack.gates


@every_part
def test_overdischarge_opens_do_and_pulls_vm_up_until_the_cell_recovers(power_up, part):
    pack, sheet = power_up(part), SHEETS[part]
    assert pack.hold(sheet.overdischarge_mv + 3) == []
    assert pack.hold(sheet.overdischarge_mv - 3) == ["+overdischarge"]
    assert (pack.took_us, pack.gates) == (on_time(sheet.overdischarge_us), "CO")
    assert pack.board.outputs.pull_up
    low_mv = sheet.overdischarge_release_mv - 3
    assert pack.hold(low_mv, low_mv) == []
    assert pack.hold(low_mv + 6) == ["-overdischarge"]
    assert not pack.board.outputs.pull_up


@every_part
def test_a_charger_releases_overdischarge_at_the_detection_level(power_up, part):
    pack, sheet = power_up(part), SHEETS[part]
    pack.hold(2000)
    assert pack.hold(sheet.overdischarge_mv - 3, -1000) == []
    assert pack.hold(sheet.overdischarge_mv + 3, sheet.charger_mv + 3) == []
    assert pack.hold(sheet.overdischarge_mv + 3, sheet.charger_mv - 3, us=3000) == [
        "-overdischarge"
    ]


@pytest.mark.parametrize("cell_mv", [3200, 4250])
def test_the_power_down_variant_needs_a_charger(power_up, cell_mv):
    pack = power_up(recovery="charger")
    pack.hold(2000)
    assert pack.hold(cell_mv, cell_mv) == []
    assert pack.hold(cell_mv, cell_mv - 1355) == []
    assert pack.hold(cell_mv, cell_mv - 1365, until_edge=True) == ["-overdischarge"]


@every_part
def test_overcurrent_opens_do_and_pulls_vm_down_until_the_load_is_gone(power_up, part):
    pack, sheet = power_up(part), SHEETS[part]
    assert pack.hold(vm_mv=sheet.overcurrent_mv - 3) == []
    assert pack.hold(vm_mv=sheet.overcurrent_mv + 3) == ["+discharge_overcurrent"]
    assert (pack.took_us, pack.gates) == (on_time(sheet.overcurrent_us), "CO")
    assert pack.board.outputs.pull_down
    assert pack.hold(vm_mv=3700) == []
    assert pack.hold(vm_mv=140) == ([] if part == "dpdw03" else ["-discharge_overcurrent"])
    pack.hold()
    assert (pack.gates, pack.board.outputs.pull_down) == ("CODO", False)


@every_part
def test_a_short_is_cut_after_its_own_delay(power_up, part):
    pack, sheet = power_up(part), SHEETS[part]
    pack.hold()
    assert pack.hold(vm_mv=sheet.short_mv - 3, us=3000) + pack.hold() == []
    assert pack.hold(vm_mv=sheet.short_mv + 3) == ["+short_circuit"]
    assert (pack.took_us, pack.gates) == (on_time(sheet.short_us), "CO")
    assert pack.hold() == ["-short_circuit"]
    assert pack.took_us <= 3000


@every_part
def test_charge_overcurrent_opens_co_until_the_charger_is_gone(power_up, part):
    pack, sheet = power_up(part), SHEETS[part]
    assert pack.hold(vm_mv=sheet.charger_mv + 3) == []
    assert pack.hold(vm_mv=sheet.charger_mv - 3) == ["+charge_overcurrent"]
    assert (pack.took_us, pack.gates) == (on_time(sheet.charge_overcurrent_us), "DO")
    assert pack.hold(vm_mv=-8000) == []
    assert pack.hold(vm_mv=-140) == ([] if part == "dpdw03" else ["-charge_overcurrent"])
    pack.hold()
    assert pack.gates == "CODO"


def test_dpdw03_trips_at_four_amps_whatever_the_fets(power_up):
    pack = power_up("dpdw03", fet_mohm=20)
    assert pack.hold(vm_mv=77) == []
    assert pack.hold(vm_mv=83) == ["+discharge_overcurrent"]


def test_dw01b_lets_a_250_us_inrush_pass_at_every_phase(power_up):
    pack = power_up()
    for _ in range(40):
        assert pack.hold(us=2013) + pack.hold(vm_mv=2000, us=250) == []
    assert pack.hold() == []


def test_pulses_in_step_with_the_tick_are_no_steady_overcurrent(power_up):
    pack = power_up()
    pack.hold(us=TICK_US - 100)
    for _ in range(40):
        assert pack.hold(vm_mv=400, us=200) + pack.hold(us=TICK_US - 200) == []


def test_a_short_between_two_ticks_is_still_reported(power_up):
    pack = power_up()
    pack.hold(us=800)
    assert pack.hold(vm_mv=2000, us=320) + pack.hold() == ["+short_circuit", "-short_circuit"]


def test_an_overcurrent_is_not_renamed_when_the_open_gate_lifts_vm(power_up):
    pack = power_up("ace-dw01")
    pack.hold(us=900)
    assert pack.hold(vm_mv=300, us=10_010) + pack.hold(vm_mv=3700) == ["+discharge_overcurrent"]


def test_a_short_that_rings_across_its_level_is_cut_as_an_overcurrent(power_up):
    pack = power_up()
    for _ in range(40):
        pack.hold(vm_mv=1500, us=100)
        pack.hold(vm_mv=1200, us=100)
    assert [(event.fault, event.time_us) for event in pack.board.events] == [
        ("discharge_overcurrent", on_time(7000))
    ]


def test_closing_onto_a_waiting_load_is_no_short_unless_vm_stays_high(power_up):
    pack = power_up("ace-dw01", vm_mv=3700)
    assert pack.hold(vm_mv=3700, us=30) + pack.hold(vm_mv=50) == []
    shorted = power_up("ace-dw01", vm_mv=3700)
    assert shorted.hold(vm_mv=3700) == ["+short_circuit"]
    assert shorted.took_us <= 50


@pytest.mark.parametrize(("fault_mv", "healthy_mv"), [(4400, 4200), (2300, 2600)])
def test_a_break_restarts_a_voltage_delay(power_up, fault_mv, healthy_mv):
    pack = power_up()
    for _ in range(5):
        assert pack.hold(fault_mv, us=50_000) + pack.hold(healthy_mv, us=800) == []


def test_two_faults_at_once_are_each_left_by_their_own_rule(power_up):
    pack = power_up()
    assert pack.hold(2000, 2000) == ["+short_circuit", "+overdischarge"]
    assert (pack.board.outputs.pull_down, pack.board.outputs.pull_up) == (True, False)
    assert pack.hold(2600) == ["-short_circuit"]
    assert pack.gates == "CO"
    assert pack.hold(3000) == ["-overdischarge"]
    assert pack.hold(3700, -1000) + pack.hold(4400, -1000) == ["+charge_overcurrent", "+overcharge"]
    assert pack.hold(4400) == ["-charge_overcurrent"]
    assert pack.gates == "DO"


@pytest.mark.parametrize(
    ("part", "level_mv"), [("dw01b", 1200), ("dw01az", 500), ("ace-dw01", 500)]
)
def test_zero_volt_charging_is_allowed_unless_inhibited(power_up, part, level_mv):
    allowed = power_up(part, cell_mv=0)
    assert allowed.hold(0, -1400) == ["+overdischarge"]
    assert allowed.gates == "CO"
    inhibited = power_up(part, cell_mv=level_mv - 3, zero_volt_charge="inhibit")
    assert inhibited.hold(level_mv - 3, -1400) == ["+zero_volt_inhibit", "+overdischarge"]
    assert not any(edge.outputs.charge_on for edge in inhibited.board.edges)
    assert inhibited.hold(level_mv + 3, -1400) == ["-zero_volt_inhibit"]


@every_part
def test_td_shortens_the_overcharge_delay_on_the_parts_that_have_it(power_up, part):
    pack = power_up(part)
    assert pack.hold(4400, test_pin=True) == ["+overcharge"]
    assert (pack.took_us < 10_000) == (part in ("dw01az", "ace-dw01"))


def test_first_connection_conducts_at_once_unless_told_to_wait(power_up):
    assert power_up().gates == "CODO"
    pack = power_up(vm_mv=3700, first_connect="wait")
    assert pack.hold(vm_mv=3700) == []
    assert pack.gates == "CO"
    pack.hold(vm_mv=-700, us=3000)
    assert pack.gates == "CODO"


@pytest.mark.parametrize(("cell_mv", "gate"), [(4400, "charge_on"), (2000, "discharge_on")])
def test_power_up_never_pulses_a_gate_onto_a_cell_out_of_range(power_up, cell_mv, gate):
    pack = power_up(cell_mv=cell_mv)
    assert len(pack.hold(cell_mv)) == 1
    assert not any(getattr(edge.outputs, gate) for edge in pack.board.edges)


def test_temperature_is_ignored_until_it_is_switched_on(power_up):
    assert power_up().hold(celsius=90) == []
    pack = power_up(temperature="on")
    assert pack.hold(celsius=44.5) == []
    assert pack.hold(celsius=45.5) == ["+charge_temperature"]
    assert pack.hold(celsius=60.5) == ["+discharge_temperature"]
    assert pack.gates == ""
    assert pack.hold(celsius=55.5) == []
    assert pack.hold(celsius=40.5) == ["-discharge_temperature"]
    assert pack.hold(celsius=39.5) == ["-charge_temperature"]


def test_a_cell_too_cold_to_charge_still_feeds_a_load(power_up):
    pack = power_up("dpdw03", temperature="on")
    assert pack.hold(celsius=-10) == ["+charge_temperature"]
    assert (
        pack.hold(vm_mv=750, until_edge=True, celsius=-10) + pack.hold(vm_mv=100, celsius=-10) == []
    )
    assert pack.gates == "CODO"
    assert pack.hold(vm_mv=-5, celsius=-10, us=2000) == []
    assert pack.gates == "DO"


def test_levels_and_delays_are_adjustable(power_up):
    pack = power_up(overcharge_mv=4200, overcharge_delay_ms=1000, short_delay_us=1000)
    assert pack.hold(4210, us=2_000_000) == ["+overcharge"]
    assert pack.took_us == on_time(1_000_000)
    pack.hold()
    assert pack.hold(vm_mv=2000) == ["+short_circuit"]
    assert pack.took_us == on_time(1000)


@pytest.mark.parametrize("before_wrap_us", [100, 3000, 60_000])
def test_the_clock_wrapping_changes_nothing(power_up, before_wrap_us):
    for cell_mv, vm_mv, typical_us in ((4400, 0, 110_000), (3700, 300, 7000)):
        pack = power_up()
        pack.hold(us=2**30 - before_wrap_us)
        assert len(pack.hold(cell_mv, vm_mv)) == 1
        assert pack.took_us == on_time(typical_us)
