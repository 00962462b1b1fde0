"""An experiment's C, compiled for this machine and loaded through cffi."""

import weakref
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from cffi import FFI

from ..emit.render import render
from ..program.elements import Elements
from ..spec.formats import Format
from .compiler import load_library
from .host import EXACT_FLAGS

PAUSED, STOPPED, DONE = 1, 2, 4
_PAGE_BYTES = 1 << 17
"""Twice the longest line that a log may have."""

_DECLARATIONS = """
size_t luregen_host_state_size_(void);
void luregen_host_init_(void *, void *, size_t);
uint32_t luregen_host_start_(void *);
uint32_t luregen_host_step_(void *, const void *, const void *, void *);
void luregen_host_reference_(void *, void *);
size_t luregen_host_print_(void *, char *, size_t);
"""


@cache
def _ffi() -> FFI:
    ffi = FFI()
    ffi.cdef(_DECLARATIONS)
    return ffi


class ExperimentLibrary:
    """One instance, with the calls of NAME.h. Values are elements."""

    def __init__(self, name: str, files: Mapping[str, bytes], fmt: Format, counts: tuple[int, int]) -> None:
        """`counts` are those of `in` and `out`."""
        self._dtype, (self._inputs, self._outputs) = fmt.dtype, counts
        sources = {file: files[file] for file in (f"{name}.h", f"{name}.c")}
        sources["luregen-host.c"] = render("experiment/host.c.j2", name=name).encode()
        self._c = load_library(_ffi(), sources, EXACT_FLAGS)
        weakref.finalize(self, _ffi().dlclose, self._c)
        self._page = _ffi().new("char[]", _PAGE_BYTES)
        self.init(1)

    def init(self, capacity: int) -> None:
        # Ones, so that nothing can lean on memory that happens to be zero.
        self._state = _ffi().from_buffer(np.full(self._c.luregen_host_state_size_() // 8 + 1, -1).data)
        self._rows = _ffi().from_buffer(np.ones((capacity, self._inputs + self._outputs), self._dtype).data)
        self._c.luregen_host_init_(self._state, self._rows, capacity)

    def start(self) -> int:
        return int(self._c.luregen_host_start_(self._state))

    def step(self, sensed: Elements, base: Elements | None = None) -> tuple[Elements, int]:
        out = np.empty(self._outputs, self._dtype)
        given = _ffi().NULL if base is None else self._row(base, self._outputs)
        status = self._c.luregen_host_step_(
            self._state, self._row(sensed, self._inputs), given, _ffi().from_buffer(out.data)
        )
        return out, int(status)

    def reference(self, count: int) -> Elements:
        """Only an experiment that sweeps has it."""
        values = np.empty(count, self._dtype)
        self._c.luregen_host_reference_(self._state, _ffi().from_buffer(values.data))
        return values

    def lines(self) -> bytes:
        """All that wait to be printed."""
        pages = []
        while length := self._c.luregen_host_print_(self._state, self._page, _PAGE_BYTES):
            pages.append(_ffi().buffer(self._page, length)[:])
        return b"".join(pages)

    def _row(self, values: Elements, width: int) -> Any:
        return _ffi().from_buffer(np.array(values, self._dtype).reshape(width).data)
