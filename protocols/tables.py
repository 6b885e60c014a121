"""Cost tables as fields of a message: untouched within a process, base64 on the wire."""

import base64
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from dcop_runtime.model.costs import INF
from dcop_runtime.model.dense import DenseTable

_WIRE_COST = np.dtype("<i8")


def _to_wire(table: DenseTable) -> dict[str, Any]:
    costs = base64.b64encode(table.costs.astype(_WIRE_COST, copy=False).tobytes()).decode()
    return {"scope": table.scope, "sizes": table.sizes, "costs": costs}


def _from_wire(data: Any) -> DenseTable:
    if isinstance(data, DenseTable):
        return data
    try:
        scope, sizes = tuple(data["scope"]), tuple(data["sizes"])
        costs = np.frombuffer(base64.b64decode(data["costs"], validate=True), _WIRE_COST)
        if len(scope) != len(sizes) or costs.min(initial=0) < 0 or costs.max(initial=0) > INF:
            raise ValueError("its scope, sizes and costs disagree")
        return DenseTable(scope, costs.reshape(sizes))
    except (KeyError, TypeError) as error:
        raise ValueError(f"not a cost table: {error!r}") from None


WireTable = Annotated[DenseTable, PlainValidator(_from_wire), PlainSerializer(_to_wire)]
