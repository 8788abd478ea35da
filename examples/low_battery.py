"""Work until the cell is low, then close the file and switch the pack off. Copy it to main.py."""

import time

import dw01

LOW_MV = 3300

is_working = True


def stop_working(event: tuple) -> None:
    """A callback may come between any two steps of the loop below, so it only asks."""
    global is_working
    is_working = False


dw01.serve()
dw01.on_low_cell(LOW_MV, stop_working)
dw01.on_supply_cut(stop_working)

with open("work.txt", "a") as file:
    while is_working:
        file.write(f"working at {dw01.read().cell_mv} mV\n")
        time.sleep(1)
    file.write("shut down\n")

dw01.off()
