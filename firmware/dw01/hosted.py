"""Stands in, off the Pico, for what MicroPython's viper compiler takes by name, and for `fuse`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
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


def fuse(stages: list, fail_safe: "Callable[[], None]") -> "Callable[[object], None]":
    """One callable for these stages, each a function, its argument or None, and a condition.

    A condition is None, or a view of one word that must be nonzero for the function to run.
    """

    def run(_timer: object) -> None:
        try:
            for function, argument, condition in stages:
                if condition is None or condition[0]:
                    function() if argument is None else function(argument)
        except BaseException:
            fail_safe()
            raise

    return run
