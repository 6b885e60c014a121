"""Mail that was changed or replayed, keys that are not the pinned ones, and parts that clash."""

import json
import os
import stat

import pytest
from helpers import binary_problem, dcop
from private_runs import PARTIES, marked, private_parts, run_parts
from runs import together

from dcop_runtime import DcopWarning, InputError, RunError, coordinate, join, load, solve, split
from dcop_runtime.parties.coordination import Answer
from dcop_runtime.parties.private.keys import Keys, generate_key, read_public_keys, read_secret_key
from dcop_runtime.parties.private.sealed_mail import SealedMail
from dcop_runtime.parties.transport.nats.membership import Membership
from dcop_runtime.parties.transport.nats.publisher import Publisher
from dcop_runtime.parties.transport.nats.transport import Transport

SHORT = {"algorithm": "market", "params": {"cycles": 5}}


@pytest.fixture
def parts(tmp_path):
    return private_parts(marked(), tmp_path / "parts")


@pytest.fixture
def pinned(tmp_path, parts):
    """Pins everybody's key in each part, and returns the options that go with that."""
    public = {name: generate_key(tmp_path / f"{name}.key") for name in (*PARTIES, "coordinator")}
    text = "".join(f"  {name}: {key}\n" for name, key in public.items())
    (tmp_path / "keys.yaml").write_text(text)
    for part in parts:
        others = "".join(line for line in text.splitlines(True) if part.stem not in line)
        part.write_text(f"{part.read_text()}keys:\n{others}")
    return {
        "key": tmp_path / "coordinator.key",
        "public_keys": tmp_path / "keys.yaml",
        "joining": lambda part: {"key": tmp_path / f"{part.stem}.key"},
    }


async def test_a_run_with_pinned_keys(broker, parts, pinned):
    assert {result.status for result in await run_parts(broker.url, parts, **SHORT, **pinned)} <= {
        "optimal",
        "feasible",
    }


@pytest.mark.parametrize("impostor", ["south", "coordinator"])
async def test_another_key_than_the_pinned_one_stops_all(tmp_path, broker, parts, pinned, impostor):
    (tmp_path / f"{impostor}.key").unlink()
    generate_key(tmp_path / f"{impostor}.key")
    ended = await run_parts(broker.url, parts, **SHORT, **pinned)
    assert all(isinstance(outcome, str) for outcome in ended)
    assert impostor in ended[0] and "is not under the key that" in ended[0]


async def test_a_pinned_party_must_give_its_key(broker, parts, pinned):
    ended = await run_parts(broker.url, parts, **SHORT, **pinned | {"joining": lambda part: {}})
    assert "which gave none; use --key" in ended[0]


def meddle(monkeypatch, change):
    """Passes north's frames for south through `change`, with their numbers."""

    def send(self, receiver, frame):
        if (self._endpoint, receiver) == ("north", "south"):
            frames.append(frame)
            frame = change(len(frames), frame)
        original(self, receiver, frame)

    original, frames = Transport.send, []
    monkeypatch.setattr(Transport, "send", send)
    return frames


@pytest.mark.parametrize("number", [1, 2, 25])
async def test_a_changed_message_stops_all(broker, parts, monkeypatch, number):
    def change(n, frame):
        return (
            frame[:9] + (b"A" if frame[9:10] != b"A" else b"B") + frame[10:]
            if n == number
            else frame
        )

    meddle(monkeypatch, change)
    for outcome in await run_parts(broker.url, parts, **SHORT):
        assert "was changed on its way, or is from another run" in outcome


@pytest.mark.parametrize("has_keys", [False, True])
async def test_the_mail_of_another_run_stops_all(broker, parts, monkeypatch, request, has_keys):
    keys, earlier = request.getfixturevalue("pinned") if has_keys else {}, []
    frames = meddle(monkeypatch, lambda n, frame: earlier.pop(0) if earlier else frame)
    assert (await run_parts(broker.url, parts, **SHORT, **keys))[0].cost
    earlier += frames
    for outcome in await run_parts(broker.url, parts, **SHORT, **keys):
        assert "is from another run" in outcome


@pytest.mark.parametrize("fault", ["replayed", "last byte"])
async def test_a_chunk_that_is_replayed_or_changed_stops_all(broker, parts, monkeypatch, fault):
    async def publish(self, subject, chunk):
        if subject.endswith("south.north") and is_armed:
            chunk = chunks[0] if fault == "replayed" else chunk[:-1] + bytes([chunk[-1] ^ 1])
        chunks.append(chunk)
        await original(self, subject, chunk)

    original, chunks, is_armed = Publisher.publish, [], False
    monkeypatch.setattr(Publisher, "publish", publish)
    await run_parts(broker.url, parts, **SHORT)
    is_armed = True
    ended = await run_parts(broker.url, parts, **SHORT)
    assert all("from party 'north'" in outcome for outcome in ended)
    assert "changed on its way" in ended[2]


def test_a_frame_opens_only_once_in_its_turn_and_at_its_receiver():
    wires = {"a": [], "b": []}
    a, b = (SealedMail(n, b"s", Keys(), lambda to, frame: wires[to].append(frame)) for n in "ab")
    a.send("b", b"same")
    a.send("b", b"same")
    assert b.opened("a", wires["b"].pop()) is a.opened("b", wires["a"].pop()) is None
    first, second = wires["b"]
    assert (first != second, b.opened("a", first)) == (True, b"same")
    assert a.secret_with("b") == b.secret_with("a")
    for mail, sender in ((b, "a"), (a, "b")):
        with pytest.raises(RunError, match="was changed on its way"):
            mail.opened(sender, first)


async def test_a_result_that_was_never_sealed_is_not_believed(broker, parts, monkeypatch):
    async def forge(self, endpoint, data):
        answer = Answer.model_validate_json(await answer_truly(self, endpoint, data))
        if not json.loads(data)["checkpoint"]:
            return answer.frame()
        forged = answer.model_copy(update={"failure": "over", "result": lie})
        return forged.model_copy(update={"failure": forged.frame().decode()}).frame()

    lie, answer_truly = await solve(load("meetings")), Membership._answer
    monkeypatch.setattr(Membership, "_answer", forge)
    costs = []

    async def party(part):
        with pytest.raises(RunError) as caught:
            await join(part, nats=broker.url, run="r")
        costs.append(caught.value.result and caught.value.result.cost)

    lead = coordinate(
        "market", nats=broker.url, run="r", parties=3, params={"cycles": 10**5}, silence=2
    )
    await together(lead, *map(party, parts))
    assert len(costs) == 3 and lie.cost not in costs


async def test_tables_that_differ_only_in_a_decimal_stop_all(tmp_path, broker):
    problem = binary_problem("ab", ab=[[17, 1], [2, 3]])
    parts = private_parts(problem, tmp_path / "two")
    parts[1].write_text(parts[1].read_text().replace(" 17:", " 17.4:"))
    for outcome in await run_parts(broker.url, parts):
        assert "disagree about the costs of 'ab'" in outcome


async def test_private_and_plain_parts_are_refused_together(tmp_path, broker, parts, pinned):
    with pytest.warns(DcopWarning):
        plain = split(marked(), tmp_path / "plain", private=False)
    mixed = await run_parts(broker.url, [private_parts(marked(), tmp_path / "p")[0], *plain[1:]])
    keyed = await run_parts(broker.url, plain, key=pinned["key"], trust_broker=True, run="keyed")
    for ended in (mixed, keyed):
        assert "private and plain parts cannot be in one run" in ended[0]
        assert all(isinstance(outcome, str) for outcome in ended)
    with pytest.raises(InputError, match="it is a plain part"):
        await join(plain[0], nats=broker.url, run="r", key=pinned["key"])


@pytest.mark.parametrize("algorithm", ["dpop", "cost-shifting"])
async def test_a_method_that_would_give_costs_away_is_refused(broker, parts, algorithm):
    for outcome in await run_parts(broker.url, parts, algorithm):
        assert f"{algorithm} cannot run on private parts" in outcome


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("parties: [north, west]", "parties: [north]", "disagree about who is in the sum 'feeder'"),
        ("parties: [north, west]", "parties: [north, west, east]", "who is in the sum 'feeder'"),
        ("  feeder:", "  other:", "shares the sum 'feeder' with 'south', whose part does not"),
        (", copied_by: [north]", "", "of gate for north' with 'south', whose part does not"),
        ("[shut, open]", "[open, shut]", "disagree about the costs of 'value 1 of gate for north'"),
        ("objective: min", "objective: min\nupper_bound: 1", None),
    ],
)
async def test_parts_that_disagree_stop_all(broker, parts, old, new, message):
    assert old in parts[1].read_text()
    parts[1].write_text(parts[1].read_text().replace(old, new))
    for outcome in await run_parts(broker.url, parts, **SHORT):
        assert message in outcome if message else outcome.status == "infeasible"


def test_keygen_writes_a_key_for_its_user_alone_and_overwrites_none(tmp_path):
    made, again = (dcop("keygen", "-o", "my.key", cwd=tmp_path) for _ in range(2))
    assert stat.S_IMODE(os.stat(tmp_path / "my.key").st_mode) == 0o600
    [public] = read_public_keys({"me": made.stdout.strip()}).values()
    assert read_secret_key(tmp_path / "my.key").verify_key == public
    assert (again.returncode, "never overwritten" in again.stderr) == (2, True)


def test_a_key_of_the_wrong_kind_is_refused_and_never_quoted(tmp_path):
    (tmp_path / "public").write_text(generate_key(tmp_path / "my.key"))
    secret = (tmp_path / "my.key").read_text().split()[0]
    with pytest.raises(InputError, match="public: it is no secret key"):
        read_secret_key(tmp_path / "public")
    for text, cause in ((secret, "it is a secret key"), ("abc", "it is no public key")):
        (tmp_path / "keys.yaml").write_text(f"keys:\n  north: {text}\n")
        with pytest.raises(
            InputError, match=f"keys.yaml: line 2: the key of 'north': {cause}"
        ) as e:
            read_public_keys(tmp_path / "keys.yaml")
        assert secret[-20:] not in str(e.value)


async def test_a_part_pins_every_key_or_none(server, parts, pinned):
    parts[0].write_text(parts[0].read_text().replace("  west: ", "  # west: "))
    with pytest.raises(InputError, match=r"north\.yaml: `keys` has none for 'west'"):
        await join(parts[0], nats=server.url, run="r", wait=0.1)
