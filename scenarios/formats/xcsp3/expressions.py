"""XCSP3's functional notation, such as `eq(z,add(x,y))`, and its lists of terms."""

import re
from collections.abc import Callable, Sequence
from itertools import combinations, pairwise

from dcop_runtime.errors import InputError, brief
from dcop_runtime.scenarios.formats.integers import terms
from dcop_runtime.scenarios.formats.integers.spans import Spans
from dcop_runtime.scenarios.formats.integers.terms import Call, Term, all_of, call, compare, truth
from dcop_runtime.scenarios.formats.reader_support import parse_whole
from dcop_runtime.scenarios.formats.xcsp3.elements import words_in
from dcop_runtime.scenarios.formats.xcsp3.variables import Variables, run_in
from dcop_runtime.scenarios.formats.xml_tree import MAX_EXPRESSION_DEPTH

_TOKEN = re.compile(r"[(),]|[^(),]+")
_REPEAT = re.compile(r"([-+\d.]+|\*)[xX](\d+)")
_LARGEST_GUARD = 10_000  # a guard repeats its divisor, so nested ones double
_MOST_DIFFERENT = 100  # `ne` of more is an allDifferent, and has too many pairs for one expression

_UNARY: dict[str, Callable[[Term], Term]] = {
    "neg": lambda a: terms.times(-1, a),
    "abs": lambda a: call("abs", [a]),
    "sqr": lambda a: call("pow", [a, 2]),
    "not": lambda a: terms.negation(_holds(a)),
}
_BINARY: dict[str, Callable[[Term, Term], Term]] = {
    "sub": terms.minus,
    "dist": lambda a, b: call("abs", [terms.minus(a, b)]),
    "imp": lambda a, b: terms.implies(_holds(a), _holds(b)),
}
_OF_MANY: dict[str, Callable[[Sequence[Term]], Term]] = {
    "add": terms.add,
    "mul": terms.product,
    "min": lambda many: call("min", many),
    "max": lambda many: call("max", many),
    "and": lambda many: all_of(map(_holds, many)),
    "or": lambda many: terms.any_of(map(_holds, many)),
    "xor": lambda many: terms.is_in(
        terms.add(map(_holds, many)), Spans.listing(range(1, len(many) + 1, 2))
    ),
    "iff": lambda many: all_of(compare("eq", a, b) for a, b in pairwise(map(_holds, many))),
}


def written_out(text: str, variables: Variables) -> list[str]:
    """The words of a list, in which `0x3` is `0 0 0`."""
    words: list[str] = []
    for word in words_in(text):
        repeat = _REPEAT.fullmatch(word)
        variables.count_listed(count := parse_whole(repeat[2], "a repeat") if repeat else 1)
        words += [repeat[1] if repeat else word] * count
    return words


def terms_in(word: str, variables: Variables) -> list[Term]:
    """The one term of an expression, or the many of a compact list or of `a,b,c`."""
    if "(" not in word and "," not in word:
        return _leaves(word, variables)
    tokens = [")", *_TOKEN.findall(word)[::-1]]
    found = _arguments(tokens, variables, 0)
    if tokens:
        raise InputError(f"there is a `)` too many in {brief(word)}")
    return found


def membership(members: Sequence[Term]) -> Callable[[Term], Term]:
    """What says whether a term equals one of these."""
    numbers = Spans.listing(member for member in members if isinstance(member, int))
    others = [member for member in members if not isinstance(member, int)]

    def is_member(term: Term) -> Term:
        equal = [compare("eq", term, member) for member in others]
        return terms.any_of([terms.is_in(term, numbers), *equal] if numbers.edges else equal)

    return is_member


def has_a_value(term: Term) -> Term:
    """The rule that it does not divide by zero, or raise to a negative power."""
    if not isinstance(term, Call) or terms.is_a_truth(term):
        return 1
    each = [has_a_value(argument) for argument in term.arguments]
    if term.operator == "if":
        premise = term.arguments[0]
        each = [terms.implies(premise, each[1]), terms.any_of([premise, each[2]])]
    elif term.operator in ("div", "mod", "pow"):
        each.append(compare("ge" if term.operator == "pow" else "ne", term.arguments[1], 0))
    return all_of(rule for rule in each if rule != 1)


def _holds(term: Term) -> Term:
    return _guarded([term], truth(term))


def _guarded(operands: Sequence[Term], comparison: Term) -> Term:
    """A comparison with something that has no value is false."""
    guards = [guard for guard in map(has_a_value, operands) if guard != 1]
    if any(isinstance(guard, Call) and guard.size > _LARGEST_GUARD for guard in guards):
        raise InputError("its divisions are nested too deeply")
    return all_of([*guards, comparison]) if guards else comparison


def _leaves(word: str, variables: Variables) -> list[Term]:
    if word[:1] not in "+-0123456789":
        return [*variables.named(word)]
    first, last = run_in(word)
    variables.count_listed(last - first)
    return [*range(first, last + 1)]


def _arguments(tokens: list[str], variables: Variables, depth: int) -> list[Term]:
    """Up to the closing bracket, which is taken too."""
    if depth > MAX_EXPRESSION_DEPTH:
        raise InputError(f"the expression is nested over {MAX_EXPRESSION_DEPTH} deep")
    found: list[Term] = []
    separator = tokens.pop() if tokens[-1:] == [")"] else ","
    while separator == ",":
        if not tokens or (word := tokens.pop()) in ("(", ")", ","):
            raise InputError("a term is missing in an expression")
        if tokens[-1:] == ["("]:
            tokens.pop()
            found.append(_applied(word.lower(), _arguments(tokens, variables, depth + 1)))
        else:
            found += _leaves(word, variables)
        if (separator := tokens.pop() if tokens else "") not in (",", ")"):
            raise InputError(f"a `,` or a `)` is missing after {brief(word)}")
    return found


def _applied(name: str, arguments: list[Term]) -> Term:
    count = len(arguments)
    if name == "set":
        return Call("set", tuple(arguments), None, (), 1)
    if name in ("in", "notin") and count == 2 and terms.is_call(arguments[1], "set"):
        members = arguments[1]
        assert isinstance(members, Call)
        inside = membership([*map(checked, members.arguments)])(checked(arguments[0]))
        operands = [arguments[0], *members.arguments]
        return _guarded(operands, inside if name == "in" else terms.negation(inside))
    arguments = [*map(checked, arguments)]
    if name in _UNARY and count == 1:
        return _UNARY[name](*arguments)
    if name in _BINARY and count == 2:
        return _BINARY[name](*arguments)
    if name in ("div", "mod", "pow") and count == 2:
        return _partial(name, *arguments)
    if name in _OF_MANY and count:
        return _OF_MANY[name](arguments)
    if name == "if" and count == 3:
        return call("if", [_holds(arguments[0]), *arguments[1:]])
    if name in terms.COMPARISONS and count >= 2 and (name != "ne" or count <= _MOST_DIFFERENT):
        pairs = combinations(arguments, 2) if name == "ne" else pairwise(arguments)
        return _guarded(arguments, all_of(compare(name, a, b) for a, b in pairs))
    raise InputError(f"there is no operator {brief(name)} with {count} arguments")


def _partial(name: str, first: Term, second: Term) -> Term:
    are_numbers = isinstance(first, int) and isinstance(second, int)
    if are_numbers and compare("lt" if name == "pow" else "eq", second, 0):
        raise InputError(f"`{name}` has no value when its second argument is {second}")
    return call(name, [first, second])


def checked(term: Term) -> Term:
    if terms.is_call(term, "set"):
        raise InputError("a `set` can only be the second argument of `in` or `notin`")
    return term
