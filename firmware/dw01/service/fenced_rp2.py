"""What a program gets as `rp2.PIO`. The SDK itself refuses the guard's machines and channels."""

import rp2

_PIO = rp2.PIO


class PIO(_PIO):  # type: ignore[misc, valid-type]
    def __new__(cls, number: int) -> "rp2.PIO":  # type: ignore[misc]
        if number == 1:
            raise RuntimeError("dw01: the guard has PIO1; use PIO0")
        return _PIO(number)
