"""Runs an expression once with its variables left open, which gives its graph."""

import ast
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.functions import cause_of
from dcop_runtime.scenarios.expressions import safe_functions
from dcop_runtime.scenarios.expressions.chains import CHAIN
from dcop_runtime.scenarios.expressions.graph import Node, is_in, is_not_in
from dcop_runtime.scenarios.expressions.guards import WorkBudget
from dcop_runtime.scenarios.expressions.symbolic import Stream, Symbolic, is_constant, stored

Names = dict[str, Any]
Exit = tuple[Any, Any]
"""When some statements return, and what they return then."""

_MAX_STEPS = 3_000_000
_UNBOUND = object()
_GOES_ON: Exit = (False, None)
_CONTAINERS = {ast.List: list, ast.Tuple: tuple, ast.Set: set}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Sub: operator.sub,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.RShift: operator.rshift,
    ast.MatMult: operator.matmul,
    ast.Invert: operator.invert,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: is_in,
    ast.NotIn: is_not_in,
}
_OPERATORS.update(safe_functions.OPERATORS.items())


def unroll(body: Sequence[ast.stmt], variables: Mapping[str, str], constants: Names) -> Any:
    """`variables` has the problem's name for each of Python's. Raises `InputError` if it cannot."""
    names = {word: Node.of_variable(name) for word, name in variables.items()} | constants
    unroller = _Unroller()
    try:
        when, value = unroller.block(body, names)
        return unroller.values.as_argument(unroller.values.choose(when, value, None))
    except Exception as error:
        raise InputError(cause_of(error)) from None


class _Unroller:
    def __init__(self) -> None:
        self.steps = WorkBudget(_MAX_STEPS)
        self.values = Symbolic(self.steps)

    def block(self, statements: Sequence[ast.stmt], names: Names) -> Exit:
        so_far = _GOES_ON
        for statement in statements:
            if (so_far := self._in_turn(so_far, self._statement(statement, names)))[0] is True:
                break
        return so_far

    def _statement(self, statement: ast.stmt, names: Names) -> Exit:
        match statement:
            case ast.Return(value=value):
                return True, value and self.value(value, names)
            case ast.Assign(targets=targets, value=value):
                given = stored(self.value(value, names))
                for target in targets:
                    self._bind(target, given, names)
            case ast.AugAssign(target=ast.Name(id=name), op=sign, value=value):
                before = self.values.immutable(self.value(ast.Name(name), names))
                more = self.value(value, names)
                names[name] = self.values.apply(_OPERATORS[type(sign)], before, more)
            case ast.If(test=test, body=body, orelse=others):
                return self._branch(test, body, others, names)
            case ast.For(target=target, iter=items, body=body, orelse=[]):
                so_far, body = _GOES_ON, _without_continue(body)
                for item in self.values.items(self.value(items, names)):
                    self._bind(target, item, names)
                    if (so_far := self._in_turn(so_far, self.block(body, names)))[0] is True:
                        break
                return so_far
            case ast.Expr(value=value):
                self.value(value, names)
            case _ if not isinstance(statement, ast.Pass):
                raise InputError(f"it has `{ast.unparse(statement).split()[0]}` within a loop")
        return _GOES_ON

    def _in_turn(self, first: Exit, second: Exit) -> Exit:
        if first[0] is False or second[0] is False:
            return second if first[0] is False else first
        choose = self.values.choose
        return choose(first[0], True, second[0]), choose(first[0], first[1], second[1])

    def _branch(
        self, condition: ast.expr, body: Sequence[ast.stmt], rest: Sequence[ast.stmt], names: Names
    ) -> Exit:
        if is_constant(test := self.test(condition, names)):
            return self.block(body if test else rest, names)
        assigned = {
            node.id: names.get(node.id, _UNBOUND)
            for statement in (*body, *rest)
            for node in ast.walk(statement)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }
        when, value = self.block(body, names)
        then = {name: names.get(name, _UNBOUND) for name in assigned}
        names.update(assigned)
        when_else, value_else = self.block(rest, names)
        for name, before in assigned.items():
            if when_else is True:
                names[name] = then[name]
            elif when is not True:
                sides = [then[name], names[name]]
                if sides[0] is not sides[1]:
                    sides = [Node(_unbound, test) if side is _UNBOUND else side for side in sides]
                names[name] = self.values.merge(test, before, *sides)
        if when is not False and when_else is not False:
            value = self.values.choose(test, value, value_else)
        return self.values.choose(test, when, when_else), value_else if when is False else value

    def _bind(self, target: ast.expr, value: Any, names: Names) -> None:
        if isinstance(target, ast.Name):
            names[target.id] = value
            return
        for inner, item in zip(getattr(target, "elts", ()), self.values.items(value), strict=True):
            self._bind(inner, item, names)

    def test(self, node: ast.expr, names: Names) -> Any:
        """Only its truth matters, so a long `or` can be a count, which is a sum."""
        match node:
            case ast.BoolOp(op=sign, values=[_, _, _, *_] as operands):
                items = self.values.pack(list, [self.test(inner, names) for inner in operands])
                return self.values.call(any if isinstance(sign, ast.Or) else all, [items], {})
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self.values.apply(operator.not_, self.test(operand, names))
        return self.value(node, names)

    def value(self, node: ast.expr, names: Names) -> Any:
        self.steps.take(1)
        values = self.values
        match node:
            case ast.Constant(value=constant):
                return constant
            case ast.Name(id=name):
                found = names[name] if name in names else safe_functions.NAMES[name]
                return _unbound() if found is _UNBOUND else found
            case ast.BinOp(left=left, op=sign, right=right):
                operands = self.value(left, names), self.value(right, names)
                return values.binary(_OPERATORS[type(sign)], *operands)
            case ast.UnaryOp(op=sign, operand=operand):
                return values.apply(_OPERATORS[type(sign)], self.value(operand, names))
            case ast.Compare(left=left, ops=signs, comparators=rest) if _all_known(signs):
                sides = [self.value(side, names) for side in (left, *rest)]
                tests = zip(signs, sides, sides[1:], strict=False)
                return self._chain([values.apply(_OPERATORS[type(s)], *ab) for s, *ab in tests])
            case ast.BoolOp(op=sign, values=operands):
                items = [self.value(operand, names) for operand in operands]
                return self._chain(items, is_or=isinstance(sign, ast.Or))
            case ast.IfExp(test=condition, body=then, orelse=otherwise):
                if is_constant(test := self.test(condition, names)):
                    return self.value(then if test else otherwise, names)
                return values.choose(test, self.value(then, names), self.value(otherwise, names))
            case ast.Call(
                func=ast.Name(id=name), args=[ast.Constant(value=str(signs)), *terms]
            ) if name == CHAIN:
                total = self.value(terms[0], names)
                for character, term in zip(signs, terms[1:], strict=True):
                    function = _OPERATORS[ast.Add if character == "+" else ast.Sub]
                    total = values.binary(function, total, self.value(term, names))
                return total
            case ast.Call(func=callee, args=arguments, keywords=keywords):
                given = [self.value(argument, names) for argument in arguments]
                named = {str(keyword.arg): self.value(keyword.value, names) for keyword in keywords}
                return values.call(self.value(callee, names), given, named)
            case ast.Attribute(attr=name):
                return getattr(safe_functions.NAMES["math"], name)
            case ast.Subscript(value=whole, slice=index):
                return values.item(self.value(whole, names), self.value(index, names))
            case ast.Slice(lower=lower, upper=upper, step=step):
                ends = (end and self.value(end, names) for end in (lower, upper, step))
                return values.apply(slice, *ends)
            case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items):
                return values.pack(_CONTAINERS[type(node)], [self.value(i, names) for i in items])
            case ast.Dict(keys=keys, values=entries):
                flat: Any = (part for pair in zip(keys, entries, strict=True) for part in pair)
                return values.pack(dict, [self.value(part, names) for part in flat])
            case ast.GeneratorExp() | ast.ListComp() | ast.SetComp() | ast.DictComp():
                return self._comprehension(node, names)
        raise InputError("it compares with `is`")

    def _chain(self, items: Sequence[Any], *, is_or: bool = False) -> Any:
        """By halves, so that thousands of operands do not nest."""
        if len(items) == 1:
            return items[0]
        first = self._chain(items[: len(items) // 2], is_or=is_or)
        second = self._chain(items[len(items) // 2 :], is_or=is_or)
        return self.values.choose(first, *((first, second) if is_or else (second, first)))

    def _comprehension(
        self, node: ast.GeneratorExp | ast.ListComp | ast.SetComp | ast.DictComp, outer: Names
    ) -> Any:
        names = dict(outer)
        self.steps.take(len(names) // 100)
        parts = (node.key, node.value) if isinstance(node, ast.DictComp) else (node.elt,)
        passes = self._passes(node.generators, True, names)
        items = [(when, stored(self.value(part, names))) for when in passes for part in parts]
        if isinstance(node, ast.GeneratorExp):
            return Stream(items)
        if isinstance(node, ast.ListComp) and any(when is not True for when, _ in items):
            return Stream(items, is_list=True)
        kind = {ast.ListComp: list, ast.SetComp: set, ast.DictComp: dict}[type(node)]
        return self.values.pack(kind, self.values.items(Stream(items)))

    def _passes(self, loops: Sequence[ast.comprehension], when: Any, names: Names) -> Iterator[Any]:
        """Binds the targets for each pass, and yields when that pass gives an item."""
        if not loops:
            yield when
            return
        for is_there, item in self.values.conditional_items(self.value(loops[0].iter, names)):
            self._bind(loops[0].target, item, names)
            wanted = self.values.choose(when, is_there, False)
            for condition in loops[0].ifs:
                if wanted is not False:
                    test = self.test(condition, names)
                    test = bool(test) if is_constant(test) else test
                    wanted = self.values.choose(wanted, test, False)
            if wanted is not False:
                yield from self._passes(loops[1:], wanted, names)


def _unbound(*_: Any) -> Any:
    raise UnboundLocalError("a name is used before it has a value")


def _without_continue(body: Sequence[ast.stmt]) -> list[ast.stmt]:
    """`if …: continue` in a loop's own body puts the rest of it under `else`."""
    for place, statement in enumerate(body):
        match statement:
            case ast.If(test=test, body=[*first, ast.Continue()], orelse=others):
                rest = _without_continue([*others, *body[place + 1 :]])
                return [*body[:place], ast.If(test, first, rest)]
    return list(body)


def _all_known(signs: Sequence[ast.cmpop]) -> bool:
    return all(type(sign) in _OPERATORS for sign in signs)
