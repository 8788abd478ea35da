"""The KiCad project, and what `make pcb` checks and makes from it."""
