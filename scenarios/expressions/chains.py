"""Long chains of `+` and `-`, which Python's parser would nest too deeply to read."""

import keyword
import re
from dataclasses import dataclass, field

CHAIN = "_long_chain_"
"""`a + b - c` becomes `CHAIN("+-", a, b, c)`."""

_LONGEST = 40
_TOKENS = re.compile(
    r"""(?P<skip>\#.*|\\\n|[^\S\n]+)
      | (?P<operand>\w*(?:'{3}[\s\S]*?'{3}|"{3}[\s\S]*?"{3}|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
                   |0[xX]\w+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:[eE][-+]?\d+)?\w*)
      | (?P<word>\w+)
      | (?P<sign>[-+](?!=))
      | (?P<tighter>(?:\*\*?+|//?+|[%@])(?!=)|[.~])
      | (?P<opens>[(\[{])
      | (?P<closes>[)\]}])
      | (?P<looser>[\s\S])""",
    re.VERBOSE,
)


@dataclass
class _Chain:
    start: int | None = None
    end: int = 0
    signs: list[int] = field(default_factory=list)


def flattened(text: str) -> str:
    if text.count("+") + text.count("-") <= _LONGEST:
        return text
    pieces = list(text)
    chains, after_operand = [_Chain()], False  # one for each open bracket

    def end_chain() -> None:
        chain, chains[-1] = chains[-1], _Chain()
        is_cut_off = chain.signs[-1:] == [chain.end - 1]  # that must stay a syntax error
        if chain.start is not None and len(chain.signs) > _LONGEST and not is_cut_off:
            signs = "".join(text[place] for place in chain.signs)
            # `return-a` needs a space before the call, and a line's first word must have none.
            space = " " * text[chain.start - 1 : chain.start].isalnum()
            pieces[chain.start] = f"{space}{CHAIN}({signs!r}, {pieces[chain.start]}"
            for place in chain.signs:
                pieces[place] = ","
            pieces[chain.end - 1] += ")"

    for token in _TOKENS.finditer(text):
        kind, word = token.lastgroup, token[0]
        if kind == "skip" or (word == "\n" and len(chains) > 1):
            continue
        is_keyword = kind == "word" and keyword.iskeyword(word) and word.islower()
        unpacks = word in ("*", "**") and not after_operand
        if kind == "looser" or is_keyword or unpacks or (kind == "closes" and len(chains) == 1):
            end_chain()
            after_operand = False
            continue
        if kind == "closes":
            end_chain()
            chains.pop()
        chain = chains[-1]
        if kind == "sign" and after_operand:
            chain.signs.append(token.start())
        chain.start = token.start() if chain.start is None else chain.start
        chain.end = token.end()
        if kind == "opens":
            chains.append(_Chain())
        after_operand = kind in ("operand", "word", "closes")
    end_chain()
    return "".join(pieces)
