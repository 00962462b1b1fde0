"""Lines of pairs in which a name alone doesn't say whose it is, rewritten so that it does."""

import re

_LABEL = re.compile(r"(?<!\S)([^\W\d][\w-]*+): +(?=\w+=)")
_NAME = re.compile(r"(?<!\S)[^\W\d]\w*+(?==)")
_TARGET = re.compile(r"\b(\w+):(-?[\d.]+) ?/ ?(-?[\d.]+)(?!\S)")


def spelt_out(line: str) -> str:
    """`bed: temp=20 extruder: temp=21` gives `bed.temp=20 extruder.temp=21`. Beside a drive `@`,
    `T:21 /200` gives `T:21 T.target:200`. A label that only tags the whole line is left as it is."""
    if "@" in line:
        line = _TARGET.sub(r"\1:\2 \1.target:\3", line)
    head, *parts = _LABEL.split(line)
    if len(parts) < 4:
        return line
    names = _NAME.findall(line)
    if not _NAME.search(head) and len(set(names)) == len(names):
        return line
    groups = zip(parts[::2], parts[1::2], strict=True)
    return head + "".join(_NAME.sub(label.replace("-", "_") + r".\g<0>", text) for label, text in groups)
