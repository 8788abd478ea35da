"""MicroPython that is sent to the Pico's prompt for one run. None of it is stored there."""
