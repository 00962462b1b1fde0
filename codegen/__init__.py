"""luregen: from a microcontroller's log to a certified controller in C."""
