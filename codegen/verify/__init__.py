"""Files -> evidence: compilers, cffi, emulators and the reference simulation."""
