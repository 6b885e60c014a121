"""Where the broker is, and how to log in to it."""

import os
import re
import ssl
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from dcop_runtime.errors import InputError, brief

_TOKEN = r"[^\s.*>]+"


@dataclass(frozen=True)
class Broker:
    """A NATS server, and how to log in. What is left out comes from `DCOP_NATS_USER` and its like.

    Attributes:
        url: Or a cluster's URLs, with commas between them.
        user: With its `password`; or else a `token`, or a `creds` file.
        tls_ca: The file of the authority that vouches for the server.
        tls_cert: With `tls_key`, the files by which this client proves itself.
        js_domain: JetStream's domain, for a process behind a leaf node.
    """

    url: str = field(repr=False)
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    creds: str | None = None  # a file
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    js_domain: str | None = None  # of the JetStream that holds the mail, from behind a leaf node

    def __str__(self) -> str:
        """The URLs, without any login in them."""
        return ",".join(
            re.sub(r"^(\w+://)?.*@", r"\1", url, flags=re.DOTALL) for url in self.urls()
        )

    def urls(self) -> list[str]:
        """A password may have a comma in it, so beside a login each URL needs its scheme."""
        return re.split(
            r"\s*,\s*(?=\w+://)" if "@" in self.url else r"\s*,\s*", self.url.strip(" ,")
        )

    def is_on_loopback(self) -> bool:
        """Behind a leaf node, the broker that holds the mail may be anywhere."""
        return self.domain() is None and all(map(_is_loopback, str(self).split(",")))

    def files(self) -> list[str]:
        return list(filter(None, map(self._get, ("creds", "tls_ca", "tls_cert", "tls_key"))))

    def domain(self) -> str | None:
        domain = self._get("js_domain")
        if domain is not None and not (isinstance(domain, str) and re.fullmatch(_TOKEN, domain)):
            raise InputError(
                f"the JetStream domain {brief(domain)} may have no dot, space or wildcard"
            )
        return domain

    def client_options(self) -> dict[str, Any]:
        """For `nats.connect`."""
        is_websocket = any(url.lower().startswith(("ws://", "wss://")) for url in self.urls())
        if is_websocket and find_spec("aiohttp") is None:
            raise InputError(f"{self} is a WebSocket URL, which needs aiohttp: pip install aiohttp")
        options: dict[str, Any] = {key: self._get(key) for key in ("user", "password", "token")}
        creds, authority, certificate = map(self._get, ("creds", "tls_ca", "tls_cert"))
        if self._get("tls_key") and not certificate:
            raise InputError("--tls-key needs its certificate: give --tls-cert too")
        for path in self.files():
            if not os.path.isfile(path):
                raise InputError(f"{path}: there is no such file")
        if creds:
            _check_credentials(creds)
        if authority or certificate:
            try:
                options["tls"] = context = ssl.create_default_context(cafile=authority)
                if certificate:
                    context.load_cert_chain(certificate, self._get("tls_key"))
            except OSError as error:
                files = " or ".join(filter(None, (authority, certificate)))
                raise InputError(f"{files}: it cannot be used for TLS: {error}") from None
        return options | {"servers": self.urls(), "user_credentials": creds}

    def _get(self, key: str) -> str | None:
        return getattr(self, key) or os.environ.get(f"DCOP_NATS_{key.upper()}") or None


def _is_loopback(url: str) -> bool:
    try:
        host = urlsplit(url if "://" in url else f"nats://{url}").hostname or ""
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def _check_credentials(path: str) -> None:
    """nats-py loops for ever on a file that lacks a block."""
    nkeys = import_module("nkeys")
    try:
        blocks = re.fullmatch(
            rb".*BEGIN NATS USER JWT-+\s+\S+.*BEGIN USER NKEY SEED-+\s+(\S+).*",
            Path(path).read_bytes(),
            re.DOTALL,
        )
        nkeys.from_seed(bytearray(blocks[1] if blocks else b"")).public_key  # noqa: B018
    except Exception:  # whatever it says might quote the seed
        raise InputError(f"{path}: it is not a credentials file with a JWT and a seed") from None
