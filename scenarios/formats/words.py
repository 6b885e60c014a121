"""A file as a stream of words, for the formats in which line ends mean nothing."""

from dcop_runtime.errors import InputError
from dcop_runtime.scenarios.formats.reader_support import At, parse_integer


class Words:
    """Keeps `at` on the line of the last word. A line that starts with `#` is a comment."""

    def __init__(self, content: str, at: At) -> None:
        self.at = at
        self.lines = content.split("\n")
        self.lines_read = 0
        self.left: list[str] = []  # of the last line, backwards

    def has_more(self) -> bool:
        while not self.left and self.lines_read < len(self.lines):
            words = self.lines[self.lines_read].split()
            self.lines_read += 1
            if words and not words[0].startswith("#"):
                self.left, self.at.line = words[::-1], self.lines_read
        return bool(self.left)

    def word(self, what: str) -> str:
        if not self.has_more():
            raise InputError(f"the file ends where {what} should be; is it cut off?")
        return self.left.pop()

    def integer(self, what: str) -> int:
        return parse_integer(self.word(what), what)

    def count(self, what: str) -> int:
        if (number := self.integer(what)) < 0:
            raise InputError(f"{what} is negative")
        return number
