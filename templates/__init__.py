"""Templates and harness files. This file lets importlib.resources find them."""
