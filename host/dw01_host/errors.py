"""The one error type that reaches the user."""


class Dw01Error(Exception):
    """Bad input or a failed step. The command line prints it as one line and exits with 1."""


def missing_extra(what: str, extra: str) -> Dw01Error:
    """No package index has pico-dw01, so the advice must not name it to pip."""
    return Dw01Error(
        f"{what} is not installed: run `pip install '.[{extra}]'` in your clone of pico-dw01"
    )
