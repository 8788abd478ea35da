"""Stands in, off the Pico, for what MicroPython's viper compiler takes by name."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    from .viper import ptr32

    Function = TypeVar("Function")
else:

    def ptr32(words: object) -> object:
        """An `array("i")` is indexed as a pointer to it is."""
        return words


def viper(function: "Function") -> "Function":
    return function


bytecode = viper
