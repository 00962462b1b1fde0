"""From a serial port to a log."""
