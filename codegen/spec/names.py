"""Which names can prefix C symbols, macros and files on every system, and beside each other."""

import re

MAX_LENGTH = 40

_KEYWORDS = (
    "auto bool break case catch char class const continue default delete do double else enum extern false "
    "float for goto if inline int long namespace new operator private public register restrict return short "
    "signed sizeof static struct switch template this throw true try typedef union unsigned using virtual "
    "void volatile while"
)
_HEADERS = (
    "arduino arm_acle assert complex ctype errno features fenv inttypes limits locale math setjmp signal "
    "stdarg stdbool stddef stdint stdio stdlib string time wchar wctype"
)
_TYPES = (
    r"u?int(_least|_fast)?(8|16|32|64|max|ptr)|s?size|ptrdiff|clock|l{0,2}div|fpos|off|mode|pid|[ug]id|key|id"
    r"|dev|ino|timer|register|wint|error"
)
_DEVICES = r"con|prn|aux|nul|com[0-9]|lpt[0-9]"


def check_name(name: str) -> str:
    """Returns the name, or raises ValueError with the reason."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or len(name) > MAX_LENGTH:
        raise ValueError(
            f"{name!r} can't prefix C identifiers: use at most {MAX_LENGTH} ASCII letters, digits and "
            "underscores, starting with a letter"
        )
    for clashes, what in (
        (name in _KEYWORDS.split(), "is a keyword of C or C++"),
        (name.lower() in _HEADERS.split(), f"would hide the system header {name}.h"),
        (re.fullmatch(_TYPES, name), f"would redefine the system type {name}_t"),
        (re.fullmatch(_DEVICES, name.lower()), "can't be a file name on Windows"),
    ):
        if clashes:
            raise ValueError(f"{name!r} {what}: use another, such as '{name}_ctrl'")
    return name


def declared(name: str, header: str) -> set[str]:
    """The types, functions and macros of NAME.h. They are read from its text, so none can be forgotten."""
    code = re.sub(r"/\*.*?\*/", " ", header, flags=re.DOTALL)
    return set(re.findall(rf"\b(?:{re.escape(name)}|{re.escape(name.upper())})_\w+", code))
