"""Main code beside the tick: housekeeping, the supply cut, and sharing the Pico with a program."""
