"""Frames over a broker that may repeat and reorder what it carries.

Between two processes, frames form one stream of lines, cut into numbered chunks. Small frames
share a chunk, and a large one spans several. The receiver puts chunks back in order by their
numbers, and drops any that it has seen.
"""

import secrets
import struct

_HEADER = struct.Struct(">4s8sQ")  # the mark, the run's session, the chunk's number
_MARK = b"DCP1"
_RUN_BYTES = 5  # of a session; the rest counts the times that the run has started again


def first_session() -> bytes:
    return secrets.token_bytes(_RUN_BYTES) + bytes(3)


def next_session(session: bytes) -> bytes:
    return (int.from_bytes(session) + 1).to_bytes(len(session))


def is_earlier(session: bytes, than: bytes) -> bool:
    """Whether it is of the same run, before that started again."""
    return session[:_RUN_BYTES] == than[:_RUN_BYTES] and session < than


def session_of(chunk: bytes) -> bytes:
    return chunk[len(_MARK) : len(_MARK) + 8]


class MalformedError(ValueError):
    """What came from another process is not what this protocol sends."""


class Chunker:
    def __init__(self, session: bytes) -> None:
        self._session = session
        self._buffer = bytearray()
        self.count = 0

    def __bool__(self) -> bool:
        return bool(self._buffer)

    def add(self, frame: bytes) -> None:
        self._buffer += frame
        self._buffer += b"\n"

    def take(self, max_payload: int) -> bytes:
        size = max_payload - _HEADER.size
        chunk = _HEADER.pack(_MARK, self._session, self.count) + self._buffer[:size]
        del self._buffer[:size]
        self.count += 1
        return chunk


class Reassembler:
    def __init__(self, session: bytes) -> None:
        self._session = session
        self._early: dict[int, bytes] = {}
        self._partial: list[bytes] = []
        self.count = 0

    def is_of_another_session(self, chunk: bytes) -> bool:
        return chunk.startswith(_MARK) and not chunk.startswith(self._session, len(_MARK))

    def add(self, chunk: bytes) -> list[bytes]:
        """The frames that this chunk completes."""
        if len(chunk) < _HEADER.size or not chunk.startswith(_MARK):
            raise MalformedError("it is not a chunk of this protocol")
        _, _, number = _HEADER.unpack_from(chunk)
        if not self.is_of_another_session(chunk) and number >= self.count:
            self._early[number] = chunk[_HEADER.size :]
        frames = []
        while self.count in self._early:
            *whole, rest = self._early.pop(self.count).split(b"\n")
            self.count += 1
            if whole:
                whole[0], self._partial = b"".join([*self._partial, whole[0]]), []
            self._partial.append(rest)
            frames += whole
        return frames
