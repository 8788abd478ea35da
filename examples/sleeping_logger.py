"""Add a row to cell.csv every minute, and sleep in between. Copy it to main.py."""

import os
import time

import machine

import dw01

EVERY_MS = 60_000
PATH = "cell.csv"


def append(*values: object) -> None:
    """The file is closed between rows, so a supply cut loses none."""
    with open(PATH, "a") as file:
        file.write(",".join("" if value is None else str(value) for value in values) + "\n")


dw01.serve()
if PATH not in os.listdir():
    append("time_s", "cell_mv", "current_ma", "temperature_c")

began_s = time.time()
while True:
    now = dw01.read()
    temperature_c = None if now.temperature_dc is None else now.temperature_dc / 10
    append(time.time() - began_s, now.cell_mv, now.current_ma, temperature_c)
    machine.lightsleep(EVERY_MS)
