"""The USB controller, and the computer at the other end of its cable."""

from collections.abc import Callable
from typing import Any

from rp2040py.peripherals import usb as reg
from rp2040py.usb.cdc import USBCDC

_PACKET_US = 50  # 64 bytes at full speed
_SUSPEND_NS = 3_000_000  # of an idle bus
_FRAME_NS = 1_000_000


class Controller(reg.RPUSBController):
    """It is on the bus while it has a host, its clock and its pull-up.

    A Pico wires VBUS to GP24 and not to the controller, and TinyUSB forces VBUS_DETECT on. So a
    cable that is pulled out shows only as a suspend, and CONNECTED stays set.
    """

    on_link: Callable[[bool], None] = staticmethod(lambda is_up: None)

    def __init__(self, mcu: Any) -> None:
        super().__init__(mcu, "USB")
        self.has_host = self.is_clocked = self._is_linked = False
        self._clock = mcu.clock
        self._suspend = mcu.clock.create_alarm(self._on_suspend)

    def update_link(self) -> None:
        """Call this after a change to `has_host` or `is_clocked`."""
        pulls_up = self._sie_ctrl & reg.SIE_CTRL_PULLUP_EN
        is_on = self._main_ctrl & reg.CONTROLLER_EN
        is_on = is_on and not self._sie_ctrl & reg.SIE_CTRL_TRANSCEIVER_PD
        is_linked = bool(self.has_host and self.is_clocked and is_on and pulls_up)
        if is_linked == self._is_linked:
            return
        self._is_linked = is_linked
        if is_linked:
            self._suspend.cancel()
            self.reset_device()
        else:
            self.reset_alarm.cancel()
            for endpoint in (*self.endpoint_read_alarms, *self.endpoint_write_alarms):
                endpoint.buffers = []
            self._suspend.schedule(_SUSPEND_NS)
        self.on_link(is_linked)

    def reset(self) -> None:
        super().reset()
        self.update_link()
        self._suspend.cancel()

    def read_uint32(self, offset: int) -> int:
        if offset == reg.SOF_RD and self._is_linked:
            self._sof_frame_number = int(self._clock.nanos // _FRAME_NS)
        return super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == reg.SIE_STATUS:
            self._sie_status &= ~(self.raw_write_value & reg.SIE_SUSPENDED)
        super().write_uint32(offset, value)
        if offset in (reg.MAIN_CTRL, reg.SIE_CTRL):
            self.update_link()

    def send_setup_packet(self, setup_packet: bytes | bytearray) -> None:
        if self._is_linked:
            super().send_setup_packet(setup_packet)

    def _on_suspend(self) -> None:
        if self.is_clocked:
            self._sie_status |= reg.SIE_SUSPENDED
            self._sie_status_updated()


class SerialPort(USBCDC):
    """The host's end of USB CDC. rp2040py's answers each read at once with an empty packet, so
    the core never sleeps; this one waits until it has bytes, and its queue has no limit."""

    def __init__(self, usb: Any) -> None:
        super().__init__(usb)
        self._unsent = bytearray()
        self._wanted_bytes = 0
        self._serve_control = usb.on_endpoint_read
        usb.on_endpoint_read = self._on_read
        usb.on_usb_enabled = None
        usb.read_delay_microseconds = _PACKET_US

    def forget_device(self) -> None:
        """It has left the bus, and what it had not taken is lost."""
        self._on_controller_reset()
        self._unsent.clear()
        self._wanted_bytes = 0

    def send(self, data: bytes) -> None:
        self._unsent += data
        if self._unsent and self._wanted_bytes:
            packet = self._unsent[: self._wanted_bytes]
            del self._unsent[: self._wanted_bytes]
            self._wanted_bytes = 0
            self.usb.endpoint_read_done(self._out_endpoint, packet)

    def _on_read(self, endpoint: int, size: int) -> None:
        if endpoint == self._out_endpoint:
            self._wanted_bytes = size
            self.send(b"")
        else:
            self._serve_control(endpoint, size)
