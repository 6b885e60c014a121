"""Mail that is encrypted from end to end, in PyNaCl's boxes.

- Each process makes a fresh key for each session. Its first frame to another is a greeting with
  the public half, which it signs if it has a lasting key.
- Every later frame is in a box that only those two can open. Its nonce is its direction and its
  number, so none is used twice, and a frame that is changed, moved or replayed does not open.
"""

import base64
import json
from collections import Counter
from collections.abc import Callable
from typing import NoReturn

from nacl.bindings import sodium_pad, sodium_unpad
from nacl.encoding import RawEncoder
from nacl.exceptions import CryptoError
from nacl.hash import blake2b
from nacl.public import Box, PrivateKey, PublicKey
from nacl.utils import random

from dcop_runtime.errors import RunError, shareable
from dcop_runtime.parties.private.keys import Keys
from dcop_runtime.parties.transport.endpoints import COORDINATOR, described, token

Carrier = Callable[[str, bytes], None]
"""It takes an endpoint and a frame."""

_NOTE_MARK = "sealed:"
_NOTE_DIRECTION = 2  # and 3; mail has 0 and 1
_BLOCK = 256  # all is padded to a multiple, so that no length shows how many digits a cost has


class SealedMail:
    """One session of one endpoint. It stands between the transport and whoever uses that."""

    def __init__(self, endpoint: str, session: bytes, keys: Keys, send: Carrier) -> None:
        self._endpoint = endpoint
        self._session = session.hex()
        self._signing = keys.own
        self._pinned = {n if n == COORDINATOR else token(n): k for n, k in keys.pinned.items()}
        self._send = send
        self._fresh = PrivateKey.generate()
        self._boxes: dict[str, Box] = {}
        self._waiting: dict[str, list[bytes]] = {}  # for each that we have greeted
        self._sent, self._received = Counter[str](), Counter[str]()

    def send(self, receiver: str, frame: bytes) -> None:
        if (box := self._boxes.get(receiver)) is None:
            self._greet(receiver).append(frame)
            return
        self._sent[receiver] += 1
        nonce = _nonce(self._endpoint < receiver, self._sent[receiver])
        self._send(receiver, base64.b64encode(box.encrypt(_padded(frame), nonce).ciphertext))

    def opened(self, sender: str, frame: bytes) -> bytes | None:
        """What is in a frame; None if it was the greeting."""
        try:
            sealed = base64.b64decode(frame, validate=True)
            if (box := self._boxes.get(sender)) is None:
                self._take_greeting(sender, sealed)
                return None
            self._received[sender] += 1
            nonce = _nonce(sender < self._endpoint, self._received[sender])
            return _unpadded(box.decrypt(sealed, nonce))
        except (CryptoError, ValueError):
            refuse_tampered(sender)

    def secret_with(self, endpoint: str) -> bytes:
        """A secret of these two, as fresh as their box's key, from which nothing follows of it."""
        key = self._boxes[endpoint].shared_key()
        return blake2b(b"masks", key=key, encoder=RawEncoder)

    def sealed_note(self, receiver: str, text: str) -> str:
        """For a heartbeat, which is no mail. Before the greetings there is nothing to hide."""
        if not text or (box := self._boxes.get(receiver)) is None:
            return text
        nonce = bytes([_NOTE_DIRECTION + (self._endpoint < receiver)]) + random(Box.NONCE_SIZE - 1)
        return (
            _NOTE_MARK
            + base64.b64encode(box.encrypt(_padded(text.encode(errors="replace")), nonce)).decode()
        )

    def opened_note(self, sender: str, note: str) -> str | None:
        """None unless it was sealed by that sender, under its present key."""
        try:
            sealed = base64.b64decode(note.removeprefix(_NOTE_MARK), validate=True)
            if sealed[:1] == bytes([_NOTE_DIRECTION + (sender < self._endpoint)]):
                return _unpadded(self._boxes[sender].decrypt(sealed)).decode()
        except (CryptoError, KeyError, ValueError):
            pass
        return None

    def _greet(self, receiver: str) -> list[bytes]:
        """Return the frames that wait for its greeting."""
        if receiver not in self._waiting:
            self._waiting[receiver], greeting = [], bytes(self._fresh.public_key)
            if self._signing is not None:
                statement = self._statement(self._endpoint, receiver, greeting)
                greeting += self._signing.sign(statement).signature
            self._send(receiver, base64.b64encode(greeting))
        return self._waiting[receiver]

    def _take_greeting(self, sender: str, greeting: bytes) -> None:
        fresh, signature = greeting[: PublicKey.SIZE], greeting[PublicKey.SIZE :]
        if sender == self._endpoint:
            if fresh != bytes(self._fresh.public_key):
                refuse_tampered(sender)
        elif self._pinned:
            self._verify(sender, self._statement(sender, self._endpoint, fresh), signature)
        waiting = self._greet(sender)
        self._boxes[sender] = Box(self._fresh, PublicKey(fresh))
        for frame in waiting:
            self.send(sender, frame)
        waiting.clear()

    def _verify(self, sender: str, statement: bytes, signature: bytes) -> None:
        who, judge = described(sender), described(self._endpoint)
        if sender not in self._pinned:
            raise shareable(RunError(f"{judge} pins keys, but has none for {who}"))
        if not signature:
            raise shareable(RunError(f"{judge} pins a key for {who}, which gave none; use --key"))
        try:
            self._pinned[sender].verify(statement, signature)
        except (CryptoError, ValueError):
            raise shareable(
                RunError(
                    f"the mail from {who} is not under the key that {judge} has pinned for it, "
                    "or it was changed, or is from another run"
                )
            ) from None

    def _statement(self, sender: str, receiver: str, fresh: bytes) -> bytes:
        """It names the session and both ends, so that its signature holds for no others."""
        return json.dumps(["dcop greeting", self._session, sender, receiver, fresh.hex()]).encode()


def unsealed(note: str) -> str:
    """What to show of a note that did not open."""
    is_sealed = note.startswith(_NOTE_MARK)
    return (
        "the reason is sealed under another key; was mail changed on its way?"
        if is_sealed
        else note
    )


def refuse_tampered(sender: str) -> NoReturn:
    raise shareable(
        RunError(
            f"a message from {described(sender)} was changed on its way, or is from another run"
        )
    )


def _nonce(direction: bool, number: int) -> bytes:
    return bytes([direction]) + number.to_bytes(Box.NONCE_SIZE - 1)


def _padded(data: bytes) -> bytes:
    return sodium_pad(data, _BLOCK)


def _unpadded(data: bytes) -> bytes:
    return sodium_unpad(data, _BLOCK)
