"""What an Arduino library and its sketch can't be: names that the platform has taken, and periods."""

from ..errors import SpecError

_HEADERS = (
    # Of the AVR core and its C library.
    "alloca binary client fcntl hardwareserial hardwareserial_private ipaddress new pins_arduino "
    "pluggableusb print printable server stream udp unistd usbapi usbcore usbdesc wcharacter wiring_private "
    "wstring "
    # Of the SAMD, Renesas, ESP8266, ESP32 and STM32 cores.
    "analog base64 board cbuf clock debug delay esp hardwarei2c interrupt itoa pgmspace reset ringbuffer rtc "
    "sercom serial ticker timer tone uart updater usb variant "
    # Of the libraries that come with a core or with the IDE.
    "eeprom ethernet firmata hid keyboard liquidcrystal mouse sd servo softwareserial spi stepper tft twi "
    "wifi wire"
)
"""In lower case, as Windows and macOS take servo.h for Servo.h."""
_PREFIXES = (
    # The AVR core, the API that newer cores share, the Servo library and the ESP32 core.
    "int_farptr max_align nullptr rx_buffer_index tx_buffer_index uint_farptr pin_size ServoPin "
    "timer16_Sequence hw_timer "
    # The hardware layers under the Mbed, STM32 and RP2040 cores.
    "adc analogin can dac flash gpio i2c port pwm pwmout"
)
"""Names for which NAME_t or NAME_init exists already, beside those above, as servo_t and twi_init do."""

_SHORTEST_PERIOD = 1e-6
_LONGEST_PERIOD = 4200.0
"""Seconds. micros() wraps after 4295, and loop() must come round between a step's being due and the wrap."""


def check_library_name(name: str) -> None:
    for clashes, what in (
        (
            name.lower() == "library",
            f"would put the record {name}.json in the place of PlatformIO's manifest",
        ),
        (
            name.lower() in _HEADERS.split(),
            f"is taken in Arduino's cores or libraries: {name}.h or {name}_t would clash",
        ),
        (name in _PREFIXES.split(), f"would redefine an Arduino core's {name}_t or {name}_init"),
    ):
        if clashes:
            raise SpecError(f"name: {name!r} {what}.", f"use another, such as '{name}_ctrl'.")


def check_sketch_period(period: float) -> None:
    if not _SHORTEST_PERIOD <= period <= _LONGEST_PERIOD:
        raise SpecError(
            f"log.period: the sketch's clock, micros(), can time from 1 us to {_LONGEST_PERIOD:g} s, and not "
            f"{period:g} s.",
            "if that is not the period, set log.time_unit or log.period. If it is, leave out --arduino and "
            "code.arduino, and call the step from a clock of your own.",
        )
