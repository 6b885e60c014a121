"""CFN's loose JSON: quotes, commas and colons are optional, and `[` is as good as `{`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from dcop_runtime.errors import InputError, brief, suggest
from dcop_runtime.scenarios.formats.reader_support import At, Reading

MAX_DEPTH = 50

_TOKEN = re.compile(r'[\[\]{}]|[^\[\]{}\s,:"]+')


@dataclass(slots=True)
class Group:
    """What stands between two brackets."""

    line: int
    items: list["str | Group"] = field(default_factory=list)

    def words(self, what: str) -> list[str]:
        words = [item for item in self.items if isinstance(item, str)]
        if len(words) < len(self.items):
            raise InputError(f"{what} must be a flat list")
        return words


def parse(content: str, reading: Reading) -> Group:
    groups = [Group(1)]
    with At(1) as at:
        for at.line, line in enumerate(content.split("\n"), start=1):
            for token in () if line.lstrip().startswith("#") else _TOKEN.findall(line):
                if token in "[{":
                    if len(groups) > MAX_DEPTH:
                        raise InputError(f"the nesting is over {MAX_DEPTH} deep")
                    groups[-1].items.append(group := Group(at.line))
                    groups.append(group)
                elif len(groups) == 1:
                    raise InputError(f"{brief(token)} is outside the outermost brackets")
                elif token in "]}":
                    groups.pop()
                else:
                    groups[-1].items.append(token)
        if len(groups) == 2:  # as in toulbar2's own tutorials; every section is still whole
            reading.warn(at.line, "the last closing bracket is missing")
        elif len(groups) > 2:
            raise InputError(f"the bracket on line {groups[-1].line} is open; is the file cut off?")
        if len(groups[0].items) != 1 or isinstance(top := groups[0].items[0], str):
            raise InputError("the whole problem must be within one pair of brackets")
    return top


class Fields:
    """An object's values: by key if the file has keys, and otherwise in their order."""

    def __init__(self, group: Group, *, has_keys: bool) -> None:
        self.has_keys = has_keys
        self._in_order = [] if has_keys else group.items[::-1]
        self._by_key: dict[str, str | Group] = {}
        items = iter(group.items if has_keys else ())
        for key in items:
            if isinstance(key, Group) or (value := next(items, None)) is None:
                raise At(group.line).error("each field needs a key, and then one value")
            if key.lower() in self._by_key:
                raise At(group.line).error(f"{brief(key)} is given twice")
            self._by_key[key.lower()] = value

    def peek(self, key: str, ahead: int = 0) -> str | Group | None:
        if self.has_keys:
            return self._by_key.get(key)
        return self._in_order[-1 - ahead] if ahead < len(self._in_order) else None

    def take(self, key: str) -> str | Group:
        if self.peek(key) is None:
            raise InputError(f"`{key}` is missing")
        return self._by_key.pop(key) if self.has_keys else self._in_order.pop()

    def word(self, key: str) -> str:
        if isinstance(item := self.take(key), Group):
            raise InputError(f"`{key}` must be a single value, not a list")
        return item

    def group(self, key: str) -> Group:
        if isinstance(item := self.take(key), str):
            raise InputError(f"`{key}` must be a list, not {brief(item)}")
        return item

    def words(self, key: str, count: int | None = None) -> list[str]:
        return self._list(key, count).words(f"`{key}`" if key else "a row")

    def rows(self, key: str, count: int | None = None) -> Iterator["Fields"]:
        for row in self._list(key, count).items:
            if isinstance(row, str):
                raise InputError(f"{brief(row)} stands where a row in brackets should be")
            yield Fields(row, has_keys=False)

    def allow_only(self, *known: str) -> None:
        for key in self._by_key:
            if key not in known:
                raise InputError(f"the key {brief(key)} has no meaning here{suggest(key, known)}")

    def finish(self) -> None:
        self.allow_only()
        if self._in_order:
            raise InputError("it has more fields than it should")

    def _list(self, key: str, count: int | None) -> Group:
        """With no key, these fields are themselves the list."""
        group = self.group(key) if key else Group(0, self._in_order[::-1])
        if count not in (None, len(group.items)):
            what = f"`{key}`" if key else "a row"
            raise InputError(f"{what} has {len(group.items)} items, and needs {count}")
        return group
