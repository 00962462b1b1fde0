"""The number formats that the C can use."""

from dataclasses import dataclass
from typing import Literal

FormatName = Literal["f32", "f64", "q15", "q31"]


@dataclass(frozen=True)
class Format:
    name: FormatName
    fixed: bool
    bits: int
    precision: int
    """Significant bits of a value."""
    c_type: str
    dtype: str
    """numpy's name for `c_type`."""


FORMATS: dict[str, Format] = {
    "f32": Format("f32", fixed=False, bits=32, precision=24, c_type="float", dtype="float32"),
    "f64": Format("f64", fixed=False, bits=64, precision=53, c_type="double", dtype="float64"),
    "q15": Format("q15", fixed=True, bits=16, precision=15, c_type="int16_t", dtype="int16"),
    "q31": Format("q31", fixed=True, bits=32, precision=31, c_type="int32_t", dtype="int32"),
}
