"""Cost tables as fields of a message: untouched within a process, base64 on the wire."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from dcop_runtime.model.tables.costs import INF
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.sparse import SparseTable, Table, index_type
from dcop_runtime.protocols.arrays import decode, encode


def _decode(text: str, dtype: np.dtype[Any], limit: int) -> NDArray[Any]:
    array = decode(text, dtype)
    if array.min(initial=0) < 0 or array.max(initial=0) > limit:
        raise ValueError("a number in the table is out of range")
    return array


def _to_wire(table: Table) -> dict[str, Any]:
    wire = {"scope": table.scope, "sizes": table.sizes, "costs": encode(table.costs)}
    if isinstance(table, SparseTable):
        return wire | {"columns": [encode(column) for column in table.columns]}
    return wire


def _from_wire(data: Any) -> Table:
    if isinstance(data, Table):
        return data
    try:
        scope, sizes = tuple(data["scope"]), tuple(data["sizes"])
        if len(scope) != len(sizes):
            raise ValueError("the table's scope and sizes disagree")
        costs = _decode(data["costs"], np.dtype(np.int64), INF)
        if "columns" not in data:
            return DenseTable(scope, costs.reshape(sizes))
        texts = zip(data["columns"], sizes, strict=True)
        columns = [_decode(text, index_type(size), size - 1) for text, size in texts]
        if any(len(column) != len(costs) for column in columns):
            raise ValueError("the table's columns differ in length")
        return SparseTable(scope, sizes, columns, costs)
    except (KeyError, TypeError) as error:
        raise ValueError(f"not a cost table: {error!r}") from None


WireTable = Annotated[Table, PlainValidator(_from_wire), PlainSerializer(_to_wire)]
