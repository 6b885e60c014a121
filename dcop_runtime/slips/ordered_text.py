"""Follows text through an expression, to see whether times, dates or numbers are ordered as it."""

import ast
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from dcop_runtime.slips.conditions import Domains
from dcop_runtime.slips.lookalikes import misordered

_SIGNS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_SORTING = ("min", "max", "sorted", "sort")
_KEEP_ITEMS = ("sorted", "list", "tuple", "set", "reversed")
_KEEP_TEXT = ("str", "strip", "lower", "upper")
_ANY, _KEYS = object(), object()  # the places of items that have no fixed one, and of a dict's keys
_MAX_STEPS = 1_000_000  # about a second's work

_misordered = lru_cache(maxsize=16)(misordered)  # a file's expressions share a few domains


@dataclass(frozen=True, eq=False)
class _Held:
    """The texts that a value may be; and if it may be a list or a dict, what each place holds."""

    texts: frozenset[str] = frozenset()
    places: Mapping[object, "_Held"] = field(default_factory=dict)


_NO_TEXT = _Held()


def text_in_order(body: Sequence[ast.stmt], nodes: Sequence[ast.AST], domains: Domains) -> str:
    """A sentence, or "". `nodes` are all those in `body`, and `domains` has its variables."""
    called = {_name_of(node.func) for node in nodes if isinstance(node, ast.Call)}
    if called.isdisjoint(_SORTING) and not any(isinstance(node, _SIGNS) for node in nodes):
        return ""
    constants = [node.value for node in nodes if isinstance(node, ast.Constant)]
    lists = (constants, *{id(domain): domain for domain in domains.values()}.values())
    texts = (str(v) for values in lists for v in values if isinstance(v, str) or "str" in called)
    if not (suspicion := _misordered(frozenset(texts))):
        return ""
    flow = _Flow(domains)
    try:
        for statement in (*body, *body):  # twice, for what a loop carries from pass to pass
            flow.held(statement)
    except RecursionError:  # too tangled to clear it
        return suspicion
    return next(filter(None, map(_misordered, flow.ordered)), "")


def _name_of(function: ast.expr) -> str:
    return function.attr if isinstance(function, ast.Attribute) else getattr(function, "id", "")


class _Flow:
    """It runs nothing, so after an `if` a name may hold what either branch gave it."""

    def __init__(self, domains: Domains) -> None:
        self._domains = domains
        self._steps = 0
        self._names = {
            name: _Held(frozenset(value for value in domain if isinstance(value, str)))
            for name, domain in domains.items()
        }
        self.ordered: dict[frozenset[str], None] = {}  # the texts that meet in each ordering

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _MAX_STEPS:
            raise RecursionError

    def held(self, node: ast.AST) -> _Held:
        match node:
            case ast.Constant(value=str(text)):
                return _Held(frozenset([text]))
            case ast.Name(id=name):
                return self._names.get(name, _NO_TEXT)
            case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items):
                return _Held(places=dict(enumerate(map(self.held, items))))
            case ast.Dict(keys=keys, values=values):
                return self._dict(zip(keys, values, strict=True))
            case ast.DictComp() | ast.ListComp() | ast.SetComp() | ast.GeneratorExp():
                return self._comprehension(node)
            case ast.Subscript(value=whole, slice=index):
                return self._item(self.held(whole), index)
            case ast.IfExp(test=test, body=then, orelse=otherwise):
                self.held(test)
                return self._either(map(self.held, (then, otherwise)))
            case ast.BoolOp(values=operands):
                return self._either(map(self.held, operands))
            case ast.BinOp(left=left, right=right):
                return self._joined(self.held(left), self.held(right))
            case ast.Call():
                return self._call(node)
        self._for_its_effects(node)
        return _NO_TEXT

    def _for_its_effects(self, node: ast.AST) -> None:
        inner: Iterable[ast.AST] = ()
        match node:
            case ast.Compare(left=left, ops=signs, comparators=rest):
                sides = pairwise(map(self.held, (left, *rest)))
                for sign, pair in zip(signs, sides, strict=True):
                    self._order(pair if isinstance(sign, _SIGNS) else ())
            case ast.Assign(targets=targets, value=value):
                for target in targets:
                    self._bind(target, self.held(value))
            case ast.AugAssign(target=target, value=value):
                self._bind(target, self._joined(self.held(target), self.held(value)))
            case ast.If(test=test, body=body, orelse=others):
                self.held(test)
                self._branches(body, others)
            case ast.For() | ast.comprehension():
                self._bind(node.target, self._each(self.held(node.iter)))
                inner = [*node.body, *node.orelse] if isinstance(node, ast.For) else node.ifs
            case _:
                inner = ast.iter_child_nodes(node)
        for child in inner:
            self.held(child)

    def _branches(self, *branches: Sequence[ast.stmt]) -> None:
        before, outcomes = self._names, []
        for branch in branches:
            self._spend(len(before))
            self._names = dict(before)
            for statement in branch:
                self.held(statement)
            outcomes.append(self._names)
        self._names = {
            name: self._either(names.get(name, _NO_TEXT) for names in outcomes)
            for name in set().union(*outcomes)
        }

    def _comprehension(
        self, node: ast.DictComp | ast.ListComp | ast.SetComp | ast.GeneratorExp
    ) -> _Held:
        outer = dict(self._names)
        self._spend(len(outer) // 100)
        for loop in node.generators:
            self.held(loop)
        if isinstance(node, ast.DictComp):
            whole = self._dict([(node.key, node.value)])
        else:
            whole = _Held(places={_ANY: self.held(node.elt)})
        self._names = outer
        return whole

    def _call(self, node: ast.Call) -> _Held:
        name, given = _name_of(node.func), [self.held(argument) for argument in node.args]
        options = {keyword.arg: self.held(keyword.value) for keyword in node.keywords}
        if isinstance(node.func, ast.Attribute):
            given.insert(0, self.held(node.func.value))
        if name in _SORTING:
            item = self._each(given[0]) if len(given) == 1 else self._either(given)
            self._order(() if "key" in options else [item])
            if name not in _KEEP_ITEMS:
                return item
        if name in _KEEP_ITEMS:
            return _Held(places={_ANY: self._either(map(self._each, given))})
        if name in ("zip", "enumerate"):
            row = enumerate(map(self._each, given), start=name == "enumerate")
            return _Held(places={_ANY: _Held(places=dict(row))})
        match node:
            case ast.Call(ast.Name(id="str"), [ast.Name(id=variable)]) if variable in self._domains:
                return _Held(frozenset(map(str, self._domains[variable])))
        return given[0] if name in _KEEP_TEXT and given else _NO_TEXT

    def _bind(self, target: ast.expr, value: _Held) -> None:
        if isinstance(target, ast.Name):
            self._names[target.id] = value
        for place, inner in enumerate(getattr(target, "elts", ())):
            self._bind(inner, self._item(value, ast.Constant(place)))

    def _dict(self, entries: Iterable[tuple[ast.expr | None, ast.expr]]) -> _Held:
        return self._either(
            _Held(places={_KEYS: self.held(key), _place_of(key): self.held(value)})
            for key, value in entries
            if key is not None
        )

    def _item(self, whole: _Held, index: ast.expr) -> _Held:
        self.held(index)
        if isinstance(index, ast.Slice):
            return self._joined(whole)
        if (place := _place_of(index)) is _ANY:
            return self._either(item for at, item in whole.places.items() if at is not _KEYS)
        return self._either(whole.places.get(at, _NO_TEXT) for at in (place, _ANY))

    def _each(self, whole: _Held) -> _Held:
        """What a loop over it gives."""
        return whole.places.get(_KEYS) or self._either(whole.places.values())

    def _joined(self, *parts: _Held) -> _Held:
        """Texts or lists that are put together or cut, so that their items lose their places."""
        whole = self._either(parts)
        return _Held(whole.texts, {_ANY: self._each(whole)} if whole.places else {})

    def _either(self, values: Iterable[_Held]) -> _Held:
        listed = list(values)
        self._spend(len(listed))
        if len(choices := set(listed) - {_NO_TEXT}) < 2:
            return next(iter(choices), _NO_TEXT)
        places: dict[object, list[_Held]] = {}
        for choice in choices:
            self._spend(len(choice.texts) // 100)
            for place, item in choice.places.items():
                places.setdefault(place, []).append(item)
        texts = frozenset[str]().union(*(choice.texts for choice in choices))
        return _Held(texts, {place: self._either(items) for place, items in places.items()})

    def _order(self, values: Iterable[_Held]) -> None:
        """Lists are put in order by their items."""
        met = self._either(values)
        self.ordered[met.texts] = None
        for item in met.places.values():
            self._order([item])


def _place_of(index: ast.expr) -> object:
    return index.value if isinstance(index, ast.Constant) else _ANY
