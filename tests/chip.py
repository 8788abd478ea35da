"""The rules alone, stepped by hand."""

from dw01 import rules as r
from dw01.limits import Limits
from dw01.schema import resolve

LONG_US = 20_000_000


class Chip:
    def __init__(self, faults=0, resumed=True, step_us=0, **choices):
        self.rules = r.Rules(Limits(resolve(choices), step_us), faults, resumed)
        self.now_us = 5

    def step(self, after_us=1, cell=3700, vm=0, dc=250, **signals):
        self.now_us = (self.now_us + after_us) % 2**30
        self.rules.step(self.now_us, cell, vm, dc, **signals)
        return self.rules.faults

    def hold(self, **pins):
        """The faults after one delay with these pins."""
        self.step(**pins)
        return self.step(LONG_US, **pins)

    def assert_takes(self, delay_us, **pins):
        before = self.step(**pins)
        assert self.step(delay_us - 1, **pins) == before
        assert self.step(1, **pins) != before

    @property
    def gates(self):
        return "CO" * self.rules.charge_on + "DO" * self.rules.discharge_on
