"""Keys, settings, requests, control and the log: the parts that need no socket."""

import re
import shutil
import stat
import threading

import msgpack
import numpy as np
import pytest
import zmq.auth
from hypothesis import given
from hypothesis import strategies as st

from hilbridge.config.service import Mqtt, Service, load_service
from hilbridge.config.shipped import CONFIGS
from hilbridge.errors import InputError
from hilbridge.log.recorder import Recorder
from hilbridge.loop.job import Job
from hilbridge.loop.record import LEADING
from hilbridge.service import keys
from hilbridge.service.client import Client
from hilbridge.service.messages import COMMANDS, answer, json_bytes, packed
from hilbridge.service.serving import running
from hilbridge.service.state.control import Control
from hilbridge.service.state.live import Decimator
from hilbridge.service.state.logbook import Logbook
from hilbridge.service.state.tended_bench import Setup
from hilbridge.signals import Event
from tests.support.running import ROOT, plan_from_text
from tests.support.service import free_port, plan_text, soon


def test_keys_are_private_standard_and_never_replaced(tmp_path):
    written = keys.generate(tmp_path)
    assert {stat.S_IMODE(path.stat().st_mode) for path in written} == {0o600}
    folder = tmp_path / "keys"
    server = keys.pair(folder, "server")
    assert zmq.auth.load_certificate(folder / "server.key_secret") == server
    assert zmq.curve_public(server.secret) == keys.public(folder, "server")

    zmq.auth.create_certificates(folder, "guest")
    assert keys.authorised(folder) == {keys.public(folder, name) for name in ("client", "guest")}
    (folder / "token").unlink()
    assert keys.generate(tmp_path) == [folder / "token"] and keys.pair(folder, "server") == server


@pytest.mark.parametrize("name", ["commands", "telemetry", "dashboard"])
async def test_no_other_address_is_opened_without_keys(tmp_path, name):
    settings = dict.fromkeys(("commands", "telemetry", "dashboard"), "127.0.0.1:0")
    with pytest.raises(InputError, match="no such key"):
        async with running(Setup(tmp_path, None), Service(**settings | {name: "0.0.0.0:0"})):
            pass


def test_the_defaults_are_loopback_and_the_starter_file_shows_them():
    settings = load_service(CONFIGS / "starter")
    assert settings == Service() and settings.mqtt is None
    assert not any(
        map(settings.needs_key, (settings.commands, settings.telemetry, settings.dashboard))
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\ncomands = 1", "line 2: service.comands: unknown key. Did you mean 'commands'?"),
        ("[mqtt]\ntopic = 'a/#'", "service.mqtt.topic: "),
        ("[mqtt]\nhost = 'broker'\ncommands = true", "need 'tls'"),
        ("[mqtt]\nusername = 'a'\npassword_file = 'word'", "below keys/"),
        ("[mqtt]\nca_file = 'ca.pem'", "need 'tls = true'"),
    ],
)
def test_a_mistake_in_the_settings_is_named(tmp_path, text, message):
    (tmp_path / "service.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_service(tmp_path)
    assert message in str(refusal.value)


async def echo(request):
    return request._asdict()


def reply_to(data):
    with pytest.raises(StopIteration) as end:
        answer(data, False, echo).send(None)
    return end.value.value


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-9, 2**64 - 1) | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)
FIELDS = st.dictionaries(
    st.sampled_from(["client", "id", "format", "plan", "text", "set", "force", "x", b"x"]),
    VALUES,
    max_size=3,
)


@given(st.sampled_from(list(COMMANDS)), FIELDS, st.integers(0, 40), st.binary(max_size=2))
def test_any_message_gets_a_proper_reply(command, fields, place, damage):
    whole = msgpack.packb({"command": command, **fields})
    for data in (whole, whole[:place] + damage + whole[place + 1 :]):
        reply = reply_to(data)
        assert packed(reply) and json_bytes(reply)
        assert reply["ok"] or "Internal error" not in reply["error"]


@given(FIELDS)
def test_a_stop_is_taken_whatever_else_it_says(fields):
    assert reply_to(msgpack.packb({"command": "stop", **fields}))["result"]["command"] == "stop"


def test_control_lapses_in_silence_but_never_during_work():
    now, working = 0.0, False
    control = Control(60, lambda: working, lambda: now)
    control.take("ana")
    now = 50.0
    control.hear("ana")
    now = 100.0
    control.hear("ben")
    control.release("ben")
    with pytest.raises(InputError, match="ana holds control"):
        control.take("ben")
    now, working = 1000.0, True
    assert control.holder() == "ana"
    now, working = 1061.0, False
    assert control.take("ben") is None and control.holder() == "ben"


@given(st.lists(st.integers(0, 30)), st.integers(1, 12))
def test_decimation_does_not_depend_on_where_blocks_end(sizes, stride):
    rows, decimator = np.arange(float(sum(sizes))), Decimator()
    picked = [
        decimator.pick(block, stride) for block in np.split(rows, np.cumsum(sizes, dtype=int))
    ]
    assert np.array_equal(np.concatenate(picked), rows[::stride])


@pytest.mark.parametrize("trouble", ["full", "stuck"])
async def test_a_bad_disk_asks_for_an_abort_and_blocks_nobody(tmp_path, monkeypatch, trouble):
    free = threading.Event()

    def add_event(self, event):
        if trouble == "full":
            raise OSError(28, "No space left on device")
        free.wait()

    log = Logbook(Setup(tmp_path, None))
    await log.open(Job.of_plan(plan_from_text(plan_text(1), tmp_path)), LEADING, "")
    monkeypatch.setattr(Recorder, "add_event", add_event)
    try:
        for _ in range(3001 if trouble == "stuck" else 1):
            log.take([Event(0, 0.0, "note", "", {})])
        failure = await soon(lambda: log.failure)
        assert {"full": "No space left", "stuck": "does not keep up"}[trouble] in failure
    finally:
        free.set()
        log.discard()


def test_a_client_says_when_nobody_answers_or_a_request_is_too_large():
    client = Client(f"127.0.0.1:{free_port()}", timeout=0.05)
    with pytest.raises(InputError, match="No service answers"):
        client.status()
    with pytest.raises(InputError, match="at most 1 MB"):
        client.load(text="x" * 1_000_000)
    with pytest.raises(InputError, match="not an address"):
        Client("9871")


def test_settings_of_format_1_are_still_read_and_the_manual_names_every_key(tmp_path):
    shutil.copy(ROOT / "tests/samples/service-1.toml", tmp_path / "service.toml")
    settings = load_service(tmp_path)
    assert (settings.hosts, settings.mqtt.telemetry_hz) == (("cell-pc",), 2.5)
    manual = (ROOT / "docs/service.md").read_text()
    for key in {*Service.model_fields, *Mqtt.model_fields, *COMMANDS}:
        assert re.search(rf"`[\w.]*{key}\b", manual), key
