"""What goes on a Pico: the compiled firmware, MicroPython's image and the UF2 format."""
