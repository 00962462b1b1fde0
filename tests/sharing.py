"""Ways to keep the suite quick."""

import os
import pickle
from functools import cache, wraps
from itertools import cycle
from pathlib import Path

FOLDER = "LUREGEN_TEST_DESIGNS"
"""The variable that names the folder of this run's shared designs."""


def in_turn(cases, *others):
    """Each case once, with the values of the other parameters taken in turn."""
    return list(zip(cases, *map(cycle, others), strict=False))


def shared(design):
    """As functools.cache, but the processes of one run share each result."""

    @cache
    @wraps(design)
    def load(*arguments):
        name = "-".join([design.__module__, design.__name__, *map(str, arguments)])
        path = Path(os.environ[FOLDER], name)
        if not path.exists():
            draft = path.with_name(f"{path.name}.{os.getpid()}")
            draft.write_bytes(pickle.dumps(design(*arguments)))
            draft.replace(path)
        return pickle.loads(path.read_bytes())

    return load
