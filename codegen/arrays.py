"""The array types that the stages exchange, and their form in JSON."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema


def _from_lists(value: Any) -> NDArray[np.float64]:
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, OverflowError) as error:
        raise ValueError("expected an array of numbers") from error
    if not np.isfinite(array).all():
        raise ValueError("expected finite numbers")
    return array


_AS_LISTS = core_schema.no_info_plain_validator_function(
    _from_lists, serialization=core_schema.plain_serializer_function_ser_schema(lambda array: array.tolist())
)

Array = Annotated[NDArray[np.float64], GetPydanticSchema(lambda _type, _handler: _AS_LISTS)]
Indices = NDArray[np.int64]
