"""One agent's record of the nodes whose subtrees it has searched.

The paper prunes any node in the orbit of a recorded one. That loses the optimum with soft
costs, because a group says nothing about what the ancestors' functions cost. So each fail set
keeps what its subtree was proven to add to the path as received, and prunes a node only if
that much more reaches the upper bound.

Dropping a fail set, or a whole table of them, is always safe.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from dcop_runtime.agents.synchbb.symmetry import Group, OrbitKey
from dcop_runtime.agents.synchbb.tuning import TUNING
from dcop_runtime.model.tables.costs import Meter


@dataclass(slots=True)
class _Table:
    group: Group
    key_of: OrbitKey
    proven: dict[Hashable, int] = field(default_factory=dict)
    credit: int = TUNING.first_credit
    last_node: Mapping[str, int] | None = None
    last_key: Hashable = None

    def key(self, node: Mapping[str, int], totals: Hashable) -> Hashable:
        """Symmetric nodes are alike only if their paths came with the same totals of sums."""
        return (self.key_of(node), totals) if totals else self.key_of(node)


class FailSets:
    """One hash table for each group under which nodes were recorded."""

    def __init__(self, capacity: int, meter: Meter) -> None:
        self._capacity = capacity
        self._meter = meter
        self._size = 0
        self.tables: list[_Table] = []  # the newest first
        self.recording: _Table | None = None

    def use_group(self, group: Group, path_length: int) -> None:
        """Record under `group` from now on, unless no two paths can share an orbit of it."""
        self.recording = None
        if self._capacity and not (group.is_trivial and len(group.scope) == path_length):
            self.recording = _Table(group, group.orbit_key())
            self.tables.insert(0, self.recording)
            for table in self.tables[TUNING.max_tables :]:
                self._drop(table)

    def dominates(self, node: Mapping[str, int], room: int, totals: Hashable = ()) -> bool:
        """Whether a symmetric node has shown that this one's subtree adds `room` or more."""
        for table in self.tables:
            self._meter.checks += 1
            table.last_node, table.last_key = node, table.key(node, totals)
            if table.proven.get(table.last_key, -1) >= room:
                table.credit += TUNING.credit_for_pruning
                return True
            table.credit -= 1
            if table.credit < 0:
                self._drop(table)
        return False

    def record(self, node: Mapping[str, int], proven: int, totals: Hashable = ()) -> None:
        table = self.recording
        if table is None:
            return
        if table.last_node is not node:
            self._meter.checks += 1
            table.last_key = table.key(node, totals)
        if table.last_key not in table.proven:
            if self._size >= self._capacity:
                fullest = max(self.tables, key=lambda table: len(table.proven))
                self._size -= len(fullest.proven)
                fullest.proven.clear()
            self._size += 1
        table.proven[table.last_key] = proven

    def _drop(self, table: _Table) -> None:
        self.tables = [other for other in self.tables if other is not table]
        self._size -= len(table.proven)
        if table is self.recording:
            self.recording = None
