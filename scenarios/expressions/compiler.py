"""Python expressions in scenario files. They are data: only listed syntax runs."""

import ast
import builtins
import math
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from dcop_runtime.errors import InputError, brief, suggest
from dcop_runtime.model.problem.functions import Value
from dcop_runtime.scenarios.expressions import safe_functions
from dcop_runtime.scenarios.expressions.chains import CHAIN, flattened
from dcop_runtime.scenarios.expressions.guards import guarded
from dcop_runtime.scenarios.expressions.unrolling import unroll
from dcop_runtime.slips.conditions import Domains
from dcop_runtime.slips.expressions import slips_in
from dcop_runtime.slips.ordered_text import text_in_order

MAX_LENGTH = 1_000_000

_ALLOWED = (
    *(ast.Return, ast.If, ast.Assign, ast.AugAssign, ast.Pass, ast.Expr),
    *(ast.BoolOp, ast.BinOp, ast.UnaryOp, ast.IfExp, ast.Compare, ast.Call, ast.keyword),
    *(ast.Constant, ast.Name, ast.Attribute, ast.Subscript, ast.Slice),
    *(ast.Tuple, ast.List, ast.Set, ast.Dict, ast.For, ast.Break, ast.Continue),
    *(ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp),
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
    text: str
    body: list[ast.stmt]
    names: tuple[str, ...]  # the problem's variables that it uses, as Python spells them
    slips: tuple[str, ...]  # sentences about what it probably does not mean
    unsafe: str  # what in it needs --allow-code
    extra: Mapping[str, Any] | None  # under --allow-code, more names

    def unrolled(self, variables: Mapping[str, str], constants: dict[str, Value]) -> Any:
        if self.unsafe:
            raise InputError(self.unsafe)
        return unroll(self.body, variables, constants)

    def compiled(self) -> Callable[..., Any]:
        """A function of the values of `names`."""
        with _reading(self.text):
            body, _ = _parse(self.text)  # anew, since the guards change it
            if self.extra is None:
                body, namespace = guarded(body)
            else:
                namespace = {**safe_functions.PLAIN_MATH, "infinity": math.inf, "math": math}
                namespace |= {CHAIN: safe_functions.chain, **self.extra}
            module = ast.parse(f"def cost({', '.join(self.names)}): pass")
            definition: Any = module.body[0]
            definition.body = body
            defined: dict[str, Callable[..., Any]] = {}
            code = compile(ast.fix_missing_locations(module), "<expression>", "exec")
            exec(code, namespace, defined)
        return defined["cost"]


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


def read_expression(
    text: str, variables: Domains, *, allow_code: bool, extra: Mapping[str, Any]
) -> Expression:
    """Check an expression, or a body that returns. `extra` adds names under `allow_code`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is longer than {MAX_LENGTH:,} characters")
    with _reading(text):
        body, source = _parse(text)
        nodes = [node for statement in body for node in ast.walk(statement)]
        words = sorted(
            (node for node in nodes if isinstance(node, ast.Name)),
            key=lambda node: (node.lineno, node.col_offset),
        )
        local = _bound_by_comprehensions(nodes)
        used = dict.fromkeys(n.id for n in words if isinstance(n.ctx, ast.Load) and n not in local)
        names = tuple(name for name in used if name in variables)
        assigned = {node.id for node in words if not isinstance(node.ctx, ast.Load)}
        domains = {name: variables[name] for name in names}
        slips = slips_in(nodes, {n: domains[n] for n in names if n not in assigned}, source)
        slips += filter(None, [text_in_order(body, nodes, domains)])
        unsafe = ""
        try:
            _check_syntax(nodes, shadowed=assigned.union(names))
            _check_names([name for name in used if name not in assigned], variables)
        except InputError as error:
            if not allow_code:
                raise
            unsafe = str(error)
    return Expression(text, body, names, tuple(slips), unsafe, extra if allow_code else None)


@contextmanager
def _reading(text: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's own style advice, such as `x is 1`
            yield
    except SyntaxError as error:
        is_curly = re.search("[\u2018-\u201e]", error.msg)
        hint = "; use straight quotes, not curly ones" if is_curly else ""
        line = text if error.text is None or CHAIN in error.text else error.text
        raise InputError(f"{error.msg} in {brief(line.strip())}{hint}") from None
    except (RecursionError, MemoryError):
        raise InputError("the expression is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"the expression cannot be read: {error}") from None


def _bound_by_comprehensions(nodes: Iterable[ast.AST]) -> set[ast.AST]:
    """Such a name is not the problem's variable, even if they are spelled alike."""
    local: set[ast.AST] = set()
    for node in nodes:
        if loops := getattr(node, "generators", None):
            targets = (inner for loop in loops for inner in ast.walk(loop.target))
            names = {target.id for target in targets if isinstance(target, ast.Name)}
            inside = {inner for inner in ast.walk(node) if getattr(inner, "id", None) in names}
            local |= inside.difference(ast.walk(loops[0].iter))
    return local


def with_constants(text: str, constants: Mapping[str, Value]) -> str:
    """An expression that means the same with no `partial` and no external variables."""
    if not constants:
        return text
    text = textwrap.dedent(text).strip()
    is_body = any(word["name"] == "return" for word in _WORDS.finditer(text))
    lines = (f"{name} = {value!r}\n" for name, value in constants.items())
    return "".join(lines) + (text if is_body else f"return ({text}\n)")


def _parse(text: str) -> tuple[list[ast.stmt], str]:
    """The statements, and the text that their lines and columns refer to."""
    text = _WORDS.sub(lambda word: "1e999" if word["yaml_inf"] else word[0], text)
    text = textwrap.dedent(text).strip()
    try:
        body = ast.parse(source := flattened(text)).body
    except SyntaxError:
        if re.search(r"\breturn\b", text):
            raise
        body = ast.parse(source := flattened(f"({text}\n)")).body  # one expression on many lines
    if not body:
        raise InputError("the expression is empty")
    if len(body) == 1 and isinstance(body[0], ast.Expr):
        return [ast.copy_location(ast.Return(body[0].value), body[0])], source
    if not any(isinstance(node, ast.Return) for line in body for node in ast.walk(line)):
        raise InputError("a body of several statements must `return` its cost")
    return body, source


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
        case ast.comprehension(is_async=is_async):
            return not is_async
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
