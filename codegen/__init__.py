"""luregen: from a microcontroller's log to a certified controller in C.

The names in `__all__` are the public interface. Submodules are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import CheckError, InputError, LuregenError, NoCertificateError
from .version import VERSION

if TYPE_CHECKING:
    from .api import CompiledController, Trajectory, build, from_arrays, load

__version__ = VERSION
__all__ = [
    "CheckError",
    "CompiledController",
    "InputError",
    "LuregenError",
    "NoCertificateError",
    "Trajectory",
    "build",
    "from_arrays",
    "load",
]


def __getattr__(name: str) -> Any:
    """Imports numpy and the rest on first use, which keeps the command line quick."""
    if name in __all__:
        return getattr(import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
