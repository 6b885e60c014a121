"""Rewrites an expression so that whatever can run away goes through a limit."""

import ast
from collections.abc import Iterable, Iterator
from typing import Any

from dcop_runtime.errors import InputError
from dcop_runtime.scenarios.expressions import safe_functions
from dcop_runtime.scenarios.expressions.steady_sets import steady

MAX_STEPS = 50_000_000

_LOOPS = (ast.For, ast.comprehension)
_BUILDS = (ast.ListComp, ast.SetComp, ast.DictComp)


class WorkBudget:
    """A budget of work. A step is one operation, or one item of a list that is read."""

    def __init__(self, limit: int) -> None:
        self._limit = self._left = limit

    def take(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise InputError(f"its loops are over the limit of {self._limit:,} steps")

    def loop(self, items: Iterable[Any], steps_for_each: int) -> Iterator[Any]:
        for item in items:
            self.take(steps_for_each)
            yield item

    def read(self, value: Any) -> Any:
        if not isinstance(value, int | float):
            self.take(safe_functions.count_items(value))
        return value


def guarded(body: list[ast.stmt]) -> tuple[list[ast.stmt], dict[str, Any]]:
    """The new body, and the names that it needs. No expression can spell or rebind the guards'."""
    steps = WorkBudget(MAX_STEPS)
    guards: dict[str, Any] = {
        kind.__name__: guard for kind, guard in safe_functions.OPERATORS.items()
    } | {
        "container": safe_functions.container,
        "immutable": safe_functions.immutable,
        "loop": steps.loop,
        "read": steps.read,
        "steady": steady,
    }
    if any(isinstance(node, _LOOPS) for statement in body for node in ast.walk(statement)):
        body = [_StepCounter().visit(statement) for statement in body]
    names = {**safe_functions.NAMES, **{f"<{name}>": guard for name, guard in guards.items()}}
    return [_Guard().visit(statement) for statement in body], names | {"__builtins__": {}}


def _call(guard: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(f"<{guard}>", ast.Load()), list(arguments), [])


class _StepCounter(ast.NodeTransformer):
    """Charges each pass of a loop by its size, and each list by its items as it is used."""

    def _visit_loop(self, node: ast.AST) -> ast.AST:
        size = ast.Constant(sum(isinstance(inner, ast.expr) for inner in ast.walk(node)))
        self.generic_visit(node)
        loops: Any = getattr(node, "generators", [node])
        for loop in loops:
            loop.iter = _call("loop", loop.iter, size)
        return _call("container", node) if isinstance(node, _BUILDS) else node

    visit_For = visit_ListComp = visit_SetComp = _visit_loop  # noqa: N815
    visit_DictComp = visit_GeneratorExp = _visit_loop  # noqa: N815

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return _call("read", node) if isinstance(node.ctx, ast.Load) else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        """Taking one item does not read the rest."""
        node.slice = self.visit(node.slice)
        if not isinstance(node.value, ast.Name):
            node.value = self.visit(node.value)
        return _call("read", node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        function = node.func
        self.generic_visit(node)
        node.func = function if isinstance(function, ast.Name) else node.func
        return _call("read", node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return _call("read", node) if isinstance(node.op, ast.Mult) else node


class _Guard(ast.NodeTransformer):
    """Routes the operations whose results can grow through their guards."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if type(node.op) not in safe_functions.OPERATORS:
            return node
        return _call(type(node.op).__name__, node.left, node.right)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        # In place, a list or a set would change under its other names too.
        current = _call("immutable", ast.Name(ast.unparse(node.target), ast.Load()))
        value = self.visit(ast.BinOp(current, node.op, node.value))
        return ast.copy_location(ast.Assign([node.target], value), node)

    def _visit_container(self, node: ast.Tuple | ast.List | ast.Set | ast.Dict) -> ast.expr:
        self.generic_visit(node)
        is_target = isinstance(getattr(node, "ctx", None), ast.Store)
        holds_names = any(isinstance(inner, ast.Name) for inner in ast.walk(node))
        if holds_names and not is_target:
            return _call("container", node)
        return _call("steady", node) if isinstance(node, ast.Set) else node

    visit_Tuple = visit_List = visit_Set = visit_Dict = _visit_container  # noqa: N815
