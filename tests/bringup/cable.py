"""A cable to an emulated Pico, in the place of pyserial's port. The chip runs while it is read."""

import serial

_SILENCE_US = 3e6  # in emulated time, so that a busy computer is not a silent board


class Cable:
    """Like a real port, it is dead for good once the Pico has left the bus."""

    def __init__(self, pico, on_write=lambda data: None):
        self._pico, self._on_write = pico, on_write
        if not pico.run_for(3e6, lambda: pico.usb_connected):
            raise serial.SerialException(2, "no such port")
        self._started_us = pico.started_us
        self.is_open = True
        self.timeout = self.write_timeout = None
        pico.read()

    @property
    def in_waiting(self):
        return len(self._pico.received)

    def read(self, size=1):
        pico = self._pico
        if not pico.received:
            self._check()
            if not pico.run_for(_SILENCE_US, lambda: pico.received or self._is_gone()):
                raise serial.SerialTimeoutException
        data = bytes(pico.received[:size])
        del pico.received[:size]
        return data

    def write(self, data):
        self._check()
        self._pico.write(data)
        self._on_write(data)
        return len(data)

    def close(self):
        self.is_open = False

    def _is_gone(self):
        return self._pico.started_us != self._started_us or not self._pico.usb_connected

    def _check(self):
        if self._is_gone() or not self.is_open:
            raise serial.SerialException("the device is gone")
