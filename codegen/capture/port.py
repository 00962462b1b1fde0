"""A serial port, as whole lines."""

import errno
import os

import serial
from serial.tools.list_ports import comports

from ..errors import InputError

TICK = 0.2
"""Seconds that a read waits."""
_LONGEST_LINE = 4096
"""Bytes. At a wrong baud rate, a newline may never come."""
_IN_USE = "close the serial monitor, or whatever else has it open."


class PortLostError(Exception):
    pass


def listing() -> str:
    ports = [f"\n  {port.device}  {port.description}" for port in sorted(comports())]
    return f"The serial ports are:{''.join(ports)}" if ports else "No serial port was found."


class SerialLines:
    def __init__(self, name: str, baud: int) -> None:
        if "://" in name:
            raise InputError(f"--port {name} is a URL.", "give a device, such as /dev/ttyACM0 or COM3.")
        try:
            self._serial = serial.Serial(name, baud, timeout=TICK, write_timeout=2, exclusive=True)
        except (OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            advice = {
                errno.EACCES: "get the right to use it: on Linux, join the group dialout or uucp.",
                errno.EBUSY: _IN_USE,
                errno.EAGAIN: _IN_USE,
            }.get(code or 0, f"check its name, the cable and --baud, and {_IN_USE} {listing()}")
            cause = "it is in use" if advice == _IN_USE else os.strerror(code) if code else error
            raise InputError(f"{name} can't be opened: {cause}.", advice) from None
        self.baud, self._unfinished = baud, b""

    def lines(self) -> list[bytes] | None:
        """Those that have ended since the last call, without their endings. None after a tick of silence."""
        try:
            received = self._serial.read(self._serial.in_waiting or 1)
        except OSError:
            raise PortLostError from None
        *lines, rest = (self._unfinished + received).split(b"\n")
        self._unfinished = rest[:_LONGEST_LINE]
        return [line.rstrip(b"\r") for line in lines] if received else None

    def send(self, key: bytes) -> None:
        try:
            self._serial.write(key)
        except OSError:
            raise PortLostError from None

    def close(self) -> None:
        self._serial.close()
