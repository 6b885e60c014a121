"""Leaf nodes, monitors, limits and TLS, on real servers."""

import logging
import shutil
import subprocess
import sys

import anyio
import nats
import pytest
from brokers import Monitor, free_port
from runs import calls, results, together

from dcop_runtime import Broker, coordinate, join
from dcop_runtime.parties.transport.endpoints import COORDINATOR
from dcop_runtime.parties.transport.nats.connection import Connection, closing
from dcop_runtime.parties.transport.nats.presence import Presence
from dcop_runtime.parties.transport.nats.stream import Stream
from dcop_runtime.parties.transport.nats.subjects import Subjects


@pytest.fixture
def hub_and_leaf(configured):
    async def hub_and_leaf(hub_domain="domain: hub", at_the_leaf=""):
        place = f"127.0.0.1:{free_port()}"
        hub = configured(
            f'jetstream {{ store_dir: store, {hub_domain} }}\nleafnodes {{ listen: "{place}" }}'
        )
        leaf = configured(f'{at_the_leaf}\nleafnodes {{ remotes: [{{url: "nats://{place}"}}] }}')
        async with await nats.connect(hub.url) as far, await nats.connect(leaf.url) as near:
            across = await far.subscribe("linked")
            with anyio.fail_after(30):
                while not across.pending_msgs:
                    await near.publish("linked")
                    await anyio.sleep(0.02)
        return hub, leaf

    return hub_and_leaf


@pytest.fixture
def tls(tmp_path):
    """A server's setting, and the authority for its clients."""
    if shutil.which("openssl") is None:
        pytest.skip("openssl is not installed")
    request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test"
    command = ["openssl", *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    return 'tls { cert_file: "../cert.pem", key_file: "../key.pem" }', str(tmp_path / "cert.pem")


async def test_parties_and_coordinators_run_behind_a_leaf_node(hub_and_leaf, parts, monkeypatch):
    hub, leaf = await hub_and_leaf(at_the_leaf="jetstream { store_dir: store, domain: leaf }")
    behind = Broker(leaf.url, js_domain="hub")
    leader = coordinate(nats=hub.url, run="r", parties=3)
    ended = await together(leader, *(join(part, nats=behind, run="r") for part in parts))
    monkeypatch.setenv("DCOP_NATS_JS_DOMAIN", "hub")
    ended += await together(*calls(leaf.url, parts, run="all behind it"))
    assert [getattr(result, "cost", result) for result in ended] == [4.5] * 8


async def test_the_commands_take_a_domain(hub_and_leaf, parts, launch):
    _, leaf = await hub_and_leaf()
    where = ("--nats", leaf.url, "--run", "r", "--js-domain", "hub")
    parties = [launch("join", part, *where) for part in parts]
    assert results([launch("coordinate", *where, "--parties", 3), *parties])[0]["cost"] == 4.5


@pytest.mark.parametrize(
    ("hub_domain", "given", "cure"),
    [
        ("domain: hub", None, "behind a leaf node, give --js-domain hub"),
        ("domain: hub", "other", "its domain is 'hub', and not 'other'"),
        ("", None, "give the hub's JetStream a domain"),
    ],
)
async def test_all_hear_why_a_party_behind_a_leaf_node_gets_no_mail(
    hub_and_leaf, parts, hub_domain, given, cure
):
    hub, leaf = await hub_and_leaf(hub_domain)
    with Monitor(leaf.port):
        ended = await together(
            coordinate(nats=hub.url, run="r", parties=1),
            join(parts[0], nats=Broker(leaf.url, js_domain=given), run="r", silence=2),
        )
    assert [cure in outcome for outcome in ended] == [True, True], ended


async def test_a_coordinator_behind_a_leaf_node_is_told_of_the_domain(hub_and_leaf):
    _, leaf = await hub_and_leaf()
    absent, wrong, malformed = await together(
        *(
            coordinate(nats=Broker(leaf.url, js_domain=domain), run="r", parties=1)
            for domain in (None, "other", "a.b")
        )
    )
    assert "Behind a leaf node, give --js-domain" in absent
    assert "no JetStream answers in the domain 'other'" in wrong
    assert "may have no dot" in malformed


@pytest.mark.parametrize("scheme", ["ws", "wss"])
async def test_a_websocket_url_says_that_it_needs_aiohttp(server, parts, monkeypatch, scheme):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    url = server.url.replace("nats://", f"{scheme}://me:s3cret@")
    [refusal] = await together(join(parts[0], nats=url, run="r"))
    assert ("pip install aiohttp" in refusal, "s3cret" in refusal) == (True, False)


@pytest.mark.parametrize(
    ("limit", "has_tls", "cause"),
    [
        ("max_connections: 1", False, "maximum connections exceeded"),
        ("max_connections: 1", True, "maximum connections exceeded"),
        (
            "no_auth_user: u\n"
            "accounts { A { users: [{user: u, password: p}], limits { max_connections: 1 } } }",
            False,
            "maximum account active connections exceeded",
        ),
        ("max_subscriptions: 1\njetstream { store_dir: store }", False, "maximum subscriptions"),
    ],
    ids=["server", "server with TLS", "account", "subscriptions"],
)
async def test_a_broker_at_a_limit_names_it(request, configured, limit, has_tls, cause):
    setting, authority = request.getfixturevalue("tls") if has_tls else ("", None)
    broker = Broker(configured(f"{limit}\n{setting}").url, tls_ca=authority)
    first = Connection(broker, 30)
    async with closing(first):
        await first.open("first")
        [refusal] = await together(coordinate(nats=broker, run="r", parties=1, wait=1))
    assert f"refused us: {cause}" in refusal


@pytest.mark.parametrize("kill", [False, True])
async def test_a_tls_broker_restarts_in_silence(configured, tls, caplog, kill):
    server = configured(tls[0])
    connection = Connection(Broker(server.url, tls_ca=tls[1]), 30)
    async with closing(connection):
        await connection.open("party")
        first_up = connection.up_since
        server.stop(kill=kill)
        server.start()
        with anyio.fail_after(30):
            while connection.up_since == first_up:
                await anyio.sleep(0.02)
    assert caplog.messages == []
    logging.getLogger("asyncio").warning("socket.send() raised exception.")
    assert len(caplog.messages) == 1  # a host application's own are still shown


async def test_presence_tells_a_coordinator_from_a_monitor(broker):
    subjects = Subjects("r")
    old, new = (Connection(Broker(broker.url), 30) for _ in range(2))
    with Monitor(broker.port), anyio.fail_after(30):
        async with closing(new):
            await new.open(COORDINATOR)
            await Stream(new, subjects).create("", replicas=1)
            presence = Presence(new, subjects)
            assert await presence.is_shown() is False
            async with closing(old):
                await old.open(COORDINATOR)
                await Presence(old, subjects).show()
                while not await presence.is_shown():
                    await anyio.sleep(0.02)
            while await presence.is_shown() is not False:
                await anyio.sleep(0.02)
