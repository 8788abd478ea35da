"""Checking, on a Pico with nothing attached, what the emulator can only assume."""
