"""Python expressions in scenario files. They are data: only listed syntax runs."""

import ast
import builtins
import math
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from dcop_runtime.errors import InputError, brief, suggest
from dcop_runtime.scenarios.expressions import safe_functions
from dcop_runtime.scenarios.expressions.slips import Domains, slips_in

MAX_LENGTH = 100_000

_ALLOWED = (
    *(ast.Return, ast.If, ast.Assign, ast.AugAssign, ast.Pass, ast.Expr),
    *(ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.IfExp, ast.Compare, ast.Call, ast.keyword),
    *(ast.Constant, ast.Name, ast.Attribute, ast.Subscript, ast.Slice),
    *(ast.Tuple, ast.List, ast.Set, ast.Dict),
    *(ast.boolop, ast.operator, ast.unaryop, ast.cmpop, ast.expr_context),
)
_WORDS = re.compile(
    r"""(?P<skip>\#.*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\d[\w.]*)
      | (?P<yaml_inf>(?<![\w)\]])\.(?:inf|Inf|INF)\b)
      | (?P<attribute>\.\s*[^\W\d]\w*)
      | (?P<name>[^\W\d]\w*)""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Expression:
    names: tuple[str, ...]  # the problem's variables that it uses, as Python spells them
    function: Callable[..., Any]  # takes their values
    slips: tuple[str, ...]  # warnings about what it probably does not mean


def identifier(name: str) -> str:
    """A name as Python's parser sees it."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name)


def template(text: str, variables: Collection[str]) -> tuple[str, tuple[str, ...]]:
    """`text` with its variables numbered, and their names. Equal templates mean the same."""
    found: dict[str, int] = {}

    def number(word: re.Match[str]) -> str:
        name = identifier(word["name"] or "")
        return f"\0{found.setdefault(name, len(found))}\0" if name in variables else word[0]

    return _WORDS.sub(number, text[: MAX_LENGTH + 1]), tuple(found)


def compile_expression(
    text: str, variables: Domains, *, allow_code: bool, extra: Mapping[str, Any]
) -> Expression:
    """Compile an expression, or a body that returns. `extra` adds names under `allow_code`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is longer than {MAX_LENGTH:,} characters")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's own style advice, such as `x is 1`
            return _compile(text, variables, allow_code, extra)
    except SyntaxError as error:
        hint = (
            "; use straight quotes, not curly ones"
            if re.search("[\u2018-\u201e]", error.msg)
            else ""
        )
        raise InputError(f"{error.msg} in {brief((error.text or text).strip())}{hint}") from None
    except (RecursionError, MemoryError):
        raise InputError("the expression is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"the expression cannot be read: {error}") from None


def _compile(
    text: str, variables: Domains, allow_code: bool, extra: Mapping[str, Any]
) -> Expression:
    body = _parse(_WORDS.sub(lambda word: "1e999" if word["yaml_inf"] else word[0], text))
    nodes = [node for statement in body for node in ast.walk(statement)]
    words = sorted(
        (node for node in nodes if isinstance(node, ast.Name)),
        key=lambda node: (node.lineno, node.col_offset),
    )
    used = dict.fromkeys(node.id for node in words if isinstance(node.ctx, ast.Load))
    names = tuple(name for name in used if name in variables)
    assigned = {node.id for node in words if not isinstance(node.ctx, ast.Load)}
    slips = slips_in(nodes, {name: variables[name] for name in names if name not in assigned})
    if allow_code:
        namespace = {**safe_functions.PLAIN_MATH, "infinity": math.inf, "math": math, **extra}
    else:
        _check_syntax(nodes, shadowed=assigned.union(names))
        _check_names([name for name in used if name not in assigned], variables)
        body = [_Guard().visit(statement) for statement in body]
        namespace = {**safe_functions.NAMES, **_GUARD_NAMES, "__builtins__": {}}
    module = ast.parse(f"def cost({', '.join(names)}): pass")
    definition: Any = module.body[0]
    definition.body = body
    defined: dict[str, Any] = {}
    exec(compile(ast.fix_missing_locations(module), "<expression>", "exec"), namespace, defined)
    return Expression(names, defined["cost"], tuple(slips))


def _parse(text: str) -> list[ast.stmt]:
    text = textwrap.dedent(text).strip()
    try:
        body = ast.parse(text).body
    except SyntaxError:
        if re.search(r"\breturn\b", text):
            raise
        body = ast.parse(f"({text}\n)").body  # one expression over several lines
    if not body:
        raise InputError("the expression is empty")
    if len(body) == 1 and isinstance(body[0], ast.Expr):
        return [ast.copy_location(ast.Return(body[0].value), body[0])]
    if not any(isinstance(node, ast.Return) for line in body for node in ast.walk(line)):
        raise InputError("a body of several statements must `return` its cost")
    return body


def _check_syntax(nodes: list[ast.AST], shadowed: Collection[str]) -> None:
    for node in nodes:
        if not _is_allowed(node, shadowed):
            code = brief(ast.unparse(node).partition("\n")[0])
            raise InputError(f"{code} is outside the safe syntax, and runs only with --allow-code")


def _is_allowed(node: ast.AST, shadowed: Collection[str]) -> bool:
    match node:
        case ast.Attribute(value=ast.Name(id="math"), ctx=ast.Load()):
            return "math" not in shadowed and node.attr in vars(safe_functions.NAMES["math"])
        case ast.Attribute() | ast.Subscript(ctx=ast.Store()) | ast.Constant(value=bytes()):
            return False
        case ast.keyword(arg=name):
            return name is not None
    return isinstance(node, _ALLOWED)


def _check_names(names: list[str], variables: Collection[str]) -> None:
    for name in names:
        if name in ("e", "tau") and name not in variables:  # more likely a forgotten variable
            raise InputError(f"the name {name!r} is not declared; the constant is math.{name}")
        if name in variables or name in safe_functions.NAMES:
            continue
        if hasattr(builtins, name):
            raise InputError(f"{name!r} is not a safe function, and runs only with --allow-code")
        hint = suggest(name, variables) or "; a string needs quotes"
        raise InputError(f"the name {brief(name)} is not a declared variable{hint}")


# No expression can spell these names, so none can rebind them.
_GUARD_NAMES = {f"<{kind.__name__}>": guard for kind, guard in safe_functions.OPERATORS.items()} | {
    "<container>": safe_functions.container,
    "<immutable>": safe_functions.immutable,
}


class _Guard(ast.NodeTransformer):
    """Routes the operations that can run away through their guards."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if type(node.op) not in safe_functions.OPERATORS:
            return node
        return self._call(type(node.op).__name__, node.left, node.right)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        # In place, a list or a set would change under its other names too.
        current: ast.expr = ast.Name(ast.unparse(node.target), ast.Load())
        current = self._call("immutable", current)
        value = self.visit(ast.BinOp(current, node.op, node.value))
        return ast.copy_location(ast.Assign([node.target], value), node)

    def _visit_container(self, node: ast.Tuple | ast.List | ast.Set | ast.Dict) -> ast.expr:
        self.generic_visit(node)
        is_target = isinstance(getattr(node, "ctx", None), ast.Store)
        holds_names = any(isinstance(inner, ast.Name) for inner in ast.walk(node))
        return self._call("container", node) if holds_names and not is_target else node

    visit_Tuple = visit_List = visit_Set = visit_Dict = _visit_container  # noqa: N815

    @staticmethod
    def _call(guard: str, *arguments: ast.expr) -> ast.expr:
        return ast.Call(ast.Name(f"<{guard}>", ast.Load()), list(arguments), [])
