"""TOML -> Spec."""
