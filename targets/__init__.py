"""The shipped targets, one TOML file each. This file lets importlib.resources find them."""
