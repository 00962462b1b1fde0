"""A spec with some keys changed, and the changes that several refusals have in common."""

from ..errors import Change
from .load import validate_spec
from .model import Spec
from .nonlinearity import CLASS_KEYS

ESTIMATED: Change = {"noise.model": "estimated"} | dict.fromkeys(
    ("noise.process", "noise.measurement", "noise.measured")
)
DERIVED_CLASS: Change = dict.fromkeys(
    f"nonlinearity.{key}" for keys in (("class",), *CLASS_KEYS.values()) for key in keys
)


def given_keys(spec: Spec) -> set[str]:
    tables = spec.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
    return {f"{name}.{key}" for name, table in tables.items() if isinstance(table, dict) for key in table}


def changed(spec: Spec, change: Change) -> Spec:
    """Raises InputError if the result is no valid spec."""
    tables = spec.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
    for path, value in change.items():
        name, key = path.split(".")
        if value is None:
            tables.get(name, {}).pop(key, None)
        else:
            tables.setdefault(name, {})[key] = value
    return validate_spec(tables, "spec")
