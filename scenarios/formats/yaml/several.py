"""Several scenario files as one tree, as pyDCOP's users keep a problem and its agents apart."""

from collections.abc import Mapping

from dcop_runtime.errors import naming
from dcop_runtime.scenarios.formats.reader_support import At
from dcop_runtime.scenarios.formats.yaml.tree import Node, parse

_FOR_PEOPLE = ("name", "description")


class _Line(int):
    """A line's number that prints with its file, so that every message names both."""

    file = ""

    def __format__(self, spec: str) -> str:
        return f"{int(self)} of {self.file}"


def merged(contents: Mapping[str, str]) -> Node:
    """From each file's text, by its name."""
    trees = []
    for file, content in contents.items():
        with naming(f"in {file}"):
            tree = parse(content)
            tree.named("the scenario")
        _mark(tree, file)
        trees.append(tree)
    return _merged_sections(trees)


def _mark(node: Node, file: str) -> None:
    if not isinstance(node.line, _Line):  # an alias leads here more than once
        node.line = line = _Line(node.line)
        line.file = file
        for item in node.items:
            _mark(item, file)


def _merged_sections(trees: list[Node]) -> Node:
    sections: dict[str, list[tuple[Node, Node]]] = {}
    for tree in trees:
        for key, value in tree.pairs("it"):
            sections.setdefault(key.string("a key").strip().lower(), []).append((key, value))
    items = []
    for name, entries in sections.items():
        filled = [entry for entry in entries if not entry[1].is_null] or entries[:1]
        items += [filled[0][0], _section(name, [value for _, value in filled])]
    return Node(trees[0].line, is_map=True, items=items)


def _section(name: str, values: list[Node]) -> Node:
    first = values[0]
    if len(values) == 1 or name in _FOR_PEOPLE:
        return first
    if all(value.text is None for value in values):
        if name == "distribution_hints":
            return _merged_sections(values)
        # A name that is in two of them is refused where the section is read.
        items = [item for value in values for pair in _pairs(value, name) for item in pair]
        return Node(first.line, is_map=True, items=items)
    for value in values:
        if value.text != first.text:
            raise At(value.line).error(f"`{name}` differs from the one on line {first.line}")
    return first


def _pairs(section: Node, name: str) -> list[tuple[Node, Node]]:
    """Agents may be a list of names."""
    if section.is_map or name != "agents":
        return list(section.pairs(f"`{name}`"))
    return [(item, Node(item.line, "")) for item in section.items]
