"""The protection board: its pins and its nominal front end. Counts are 12-bit."""

# Outputs are active high, and the board holds each low while the Pico is in reset.
DISCHARGE_GATE_PIN = 2
CHARGE_GATE_PIN = 3  # the dead-man opens both gates with one write, so they are adjacent
VM_PULL_UP_PIN = 4
VM_PULL_DOWN_PIN = 5
TD_PIN = 6  # input; high shortens the overcharge delay
LED_PIN = 7
POWER_OFF_PIN = 8  # high cuts the board's own supply
WAKE_ON_RECOVERY_PIN = 9  # high as the supply is cut: a recovered cell wakes it, not only a charger
CELL_PIN = 26
VM_PIN = 27
TEMPERATURE_PIN = 28

# Both offsets include the 15 counts that a typical RP2040 adds.
CELL_COUNTS_AT_0V = 92
CELL_COUNTS_PER_V = 764.3
VM_COUNTS_AT_0V = 1329
VM_COUNTS_PER_V = 819.2

# A reading outside these is an open or shorted sense line, or VM past the end of its range.
CELL_MIN_COUNTS = 60
CELL_MAX_COUNTS = 4040
VM_MIN_COUNTS = 60
VM_MAX_COUNTS = 4040
# An open VM line rests at 2.41 V whichever pull is on. This is 35 mV either side, ends included.
VM_OPEN_COUNTS = (3275, 3332)

# The thermistor's reading at each step of temperature. Beyond either end it is broken.
THERMISTOR_FIRST_C = -40
THERMISTOR_STEP_C = 10
THERMISTOR_COUNTS = (
    3905, 3773, 3584, 3330, 3012, 2646, 2257, 1874, 1523, 1218, 965, 761, 601, 475, 378, 303,
)  # fmt: skip

# With its supply cut, the board wakes by itself on a recovered cell, never under this.
WAKE_MV = 3100
# The Pico stops running from a cell under this.
SUPPLY_MIN_MV = 2250

# What the board survives: on the cell's terminals, either way round, and on the pack's.
CELL_MAX_MV = 5500
PACK_MAX_MV = 12_000
PACK_MIN_MV = -5000
