"""Every reachable state of the rules, over inputs on each side of each level.

Time is left open: at any step, any subset of the running delays may end. That covers every real
timing and more, so what holds here holds for any delays.
"""

from graphlib import TopologicalSorter
from itertools import compress, pairwise, product

from sheets import SHEETS

from dw01 import rules as r
from dw01.limits import Limits
from dw01.schema import resolve

OPTIONS = {
    "recovery": "charger",
    "zero_volt_charge": "inhibit",
    "first_connect": "wait",
    "backoff": "on",
    "temperature": "on",
}
STATE = ("faults", "unproven", "armed", "short_mv", "charge_on", "discharge_on", "pull_up")
LATE_US = r.CLOCK_MASK  # every delay that began at 0 has run out


def pytest_generate_tests(metafunc):
    if metafunc.config.getoption("exhaustive"):
        # Temperature multiplies the states by twenty, so it goes alone and with all the others.
        others = [key for key in OPTIONS if key != "temperature"]
        subsets = [list(compress(others, ons)) for ons in product((0, 1), repeat=len(others))]
        cases = list(product(SHEETS, [*subsets, ["temperature"], list(OPTIONS)]))
    else:
        variants = ["recovery", "zero_volt_charge", "first_connect"]
        cases = [*product(SHEETS, [[], variants]), ("dw01b", ["backoff"])]
    metafunc.parametrize(
        ("part", "options"), cases, ids=["+".join([part, *keys]) for part, keys in cases]
    )


def around(levels):
    """One value in each gap between the levels, and one beyond each end."""
    levels = sorted(set(levels))
    return [levels[0] - 10, *((low + high) // 2 for low, high in pairwise(levels)), levels[-1] + 10]


def subsets_of(mask):
    subset = mask
    while subset:
        yield subset
        subset = (subset - 1) & mask


class Detections(dict):
    """By pins, what a new protector finds in them."""

    def __init__(self, limits):
        self.limits = limits

    def __missing__(self, pins):
        rules = r.Rules(self.limits)
        rules.step(0, *pins)
        self[pins] = rules.unproven, pins[3]
        return self[pins]


class Explorer:
    def __init__(self, settings):
        limits = Limits(settings)
        self.rules = r.Rules(limits)
        self.words = {}  # by state: the rules' words in it, with no delay running
        cell, vm, temperature = limits.levels()
        self.known = {}
        self.inputs = [
            (cell_mv, vm_mv, temperature_dc, 0)
            for cell_mv in around(cell)
            for vm_mv in around(vm + ((cell_mv - r.CHARGER_MV,) if limits.power_down else ()))
            for temperature_dc in (around(temperature) if temperature else [250])
        ]
        self.inputs.append((0, 0, 250, r.SENSOR))
        self.detected = Detections(limits)
        # A restart may restore any state's faults, but those are reachable from a blank start too.
        self.states = {self.state()}
        self.graphs = {pins: {} for pins in self.inputs}
        unexplored = list(self.states)
        while unexplored:
            state = unexplored.pop()
            found = set()
            for pins in self.inputs:
                successors = self.graphs[pins][state] = self.successors(state, pins)
                found |= successors
            # The guard may report a fault whose cause has gone by the next step.
            for tripped in subsets_of(state[STATE.index("armed")]):
                found.add(self.step(state, (3700, 0, 250, tripped)))
            unexplored += found - self.states
            self.states |= found

    def state(self):
        rules = self.rules
        state = tuple([getattr(rules, name) for name in STATE])
        if state not in self.words:
            words = self.words[state] = rules.state[:]
            for at in (r._OVER_CREDIT_MV, r._UNDER_CREDIT_MV, *range(r._SINCE_US, len(words))):
                words[at] = 0
        return state

    def step(self, state, pins, ending=0, now_us=LATE_US):
        rules = self.rules
        rules.state[:] = self.words[state]
        rules.timing = ending
        rules.step(now_us, *pins)
        return self.state()

    def successors(self, state, pins):
        at_once = self.step(state, pins)
        timing = self.rules.timing
        # The rest of a step sees the pins only through these, so equal cases are worked out once.
        case = state, at_once, timing, self.detected[pins]
        if case not in self.known:
            later = {self.step(state, pins, ending) for ending in subsets_of(timing)}
            self.known[case] = (later | {at_once}) - {state}
        return self.known[case]

    def resting_states(self, starts, pins_in):
        """Where the states end up when the pins follow the gates and pulls."""
        graph, unexplored = {}, list(starts)
        while unexplored:
            state = unexplored.pop()
            if state not in graph:
                graph[state] = self.successors(state, pins_in(named(state)))
                unexplored += graph[state]
        TopologicalSorter(graph).prepare()  # raises on a cycle
        return {state for state, successors in graph.items() if not successors}


def named(state):
    return dict(zip(STATE, state, strict=True))


def promises(part, options, state, pins):
    """(gate, within_us) for each fault that the datasheet has armed in this state."""
    sheet, (cell_mv, vm_mv, temperature_dc, flags) = SHEETS[part], pins
    if flags:
        return [("charge_on", 0), ("discharge_on", 0)]
    over = cell_mv > sheet.overcharge_mv
    blocking = state["faults"] | state["unproven"]
    masked = over and blocking & r.OVERCHARGE
    on_the_diode = blocking & r.CHARGE_TEMPERATURE and not state["faults"] & r.DIODE_BYPASS
    short_mv = sheet.short_mv if state["charge_on"] else max(sheet.short_mv, 1000)
    hot_or_cold = "temperature" in options and not 0 <= temperature_dc <= 450
    faults = [
        (over, "charge_on", sheet.overcharge_us),
        (cell_mv < sheet.overdischarge_mv, "discharge_on", sheet.overdischarge_us),
        (
            vm_mv > sheet.overcurrent_mv and not (masked or on_the_diode),
            "discharge_on",
            sheet.overcurrent_us,
        ),
        (
            vm_mv > short_mv and not (masked and part in ("dw01b", "dpdw03")),
            "discharge_on",
            sheet.short_us,
        ),
        (
            vm_mv < sheet.charger_mv and state["discharge_on"],
            "charge_on",
            sheet.charge_overcurrent_us,
        ),
        ("zero_volt_charge" in options and cell_mv < 500, "charge_on", 1000),
        (hot_or_cold and vm_mv < 0, "charge_on", 250_000),
        (hot_or_cold and not -200 <= temperature_dc <= 600, "discharge_on", 250_000),
    ]
    return [(gate, within_us) for present, gate, within_us in faults if present]


def test_every_state_is_safe_steady_and_no_trap(part, options):
    explorer = Explorer(resolve({"part": part, **{key: OPTIONS[key] for key in options}}))
    reached = 0
    for state in explorer.states:
        reached |= state[0]
    assert reached & 0b100011111 == 0b100011111  # the five faults and the sensor, at least

    # Steady inputs never make anything oscillate.
    for graph in explorer.graphs.values():
        TopologicalSorter({state: after for state, after in graph.items() if after}).prepare()

    # No gate stays on past its delay under an armed fault.
    for state in explorer.states:
        before = named(state)
        if not (before["charge_on"] or before["discharge_on"]):
            continue
        for pins in explorer.inputs:
            for gate, within_us in promises(part, options, before, pins):
                if before[gate]:
                    # The first step takes in the cell, which decides what overcharge masks.
                    explorer.step(state, pins, now_us=0)
                    explorer.rules.step(0, *pins)
                    explorer.rules.step(within_us, *pins)
                    assert not getattr(explorer.rules, gate), (before, pins)

    # A healthy cell returns to normal with nothing attached, or else on a charger.
    def nothing_attached(state):
        return 3700, 3700 if state["pull_up"] else 0, 250, 0

    def on_a_charger(state):
        return 3700, -20 if state["discharge_on"] else -750, 250, 0

    needs_charger = r.FIRST_CONNECT | (r.OVERDISCHARGE | r.RETRYING if "recovery" in options else 0)
    resting = explorer.resting_states(explorer.states, nothing_attached)
    for state in map(named, resting):
        assert not state["faults"] & ~needs_charger, state
    for state in map(named, explorer.resting_states(resting, on_a_charger)):
        assert (state["faults"], state["charge_on"], state["discharge_on"]) == (0, True, True)
