"""Cross compilers, and the emulated processors that run what they build."""
