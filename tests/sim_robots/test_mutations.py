"""No packet from a host crashes an emulator or gets a non-finite number into it."""

import random
import struct

import msgpack
import numpy as np
import pytest

from sim_robots.egm import codec as egm_codec
from sim_robots.open_protocol import adapters
from sim_robots.rsi.codec import RsiCodec
from tests.support.emulators import RTDE, Lab, sen

RSI = RsiCodec("ImFree", ("RKorr", "EKorr", "Stop"), 4)
EGM_BYTES = bytes.fromhex(
    "0a06 080110041803 1245 1243"
    "0a1b 090000000000407f40 110000000000000000 190000000000c08240"
    "1224 09000000000000f03f 110000000000000000 190000000000000000 210000000000000000"
)
COMMAND = {"v": 1, "type": "command", "run": 1, "seq": 1, "mode": "follow", "rail": 0.5}
COMMAND |= {"position": [1.0, 2.0, 3.0], "quaternion": [1.0, 0.0, 0.0, 0.0]}
COUNTS = [3000, pytest.param(100_000, marks=pytest.mark.full)]


def mutations(valid, count):
    chance = random.Random(5)
    for _ in range(count):
        data = bytearray(valid)
        for _ in range(chance.randint(0, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.randint(0, 2)] = chance.randbytes(chance.randint(0, 2))
        yield bytes(data[: chance.randrange(len(data))] if chance.random() < 0.2 else data)


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize(
    ("decode", "valid", "numbers"),
    [
        (RSI.reply, sen(4711004, (1, 2, 3, 4, 5, 6, 7)), lambda reply: reply.channels),
        (egm_codec.correction, EGM_BYTES, lambda message: sum(message.tcp, ())),
        (adapters.command, msgpack.packb(COMMAND), lambda new: sum(new.tcp, (new.rail,))),
    ],
    ids=["rsi", "egm", "zmq"],
)
def test_a_decoder_gives_finite_numbers_or_nothing(decode, valid, numbers, count):
    decoded = [result for result in map(decode, mutations(valid, count)) if result is not None]
    assert 0.1 * count < len(decoded) < 0.9 * count
    assert np.isfinite([numbers(result) for result in decoded]).all()


def test_the_rtde_server_outlives_mutated_sessions():
    def package(kind, payload=b""):
        return struct.pack(">HB", 3 + len(payload), ord(kind)) + payload

    session = (
        package("V", b"\0\2")
        + package("O", struct.pack(">d", 500) + b"timestamp,input_int_register_24")
        + package("I", b"input_int_register_24,input_double_register_24")
        + package("S")
        + package("U", struct.pack(">Bid", 1, 7, 0.5))
    )
    lab = Lab(*RTDE, names=["target"])
    for data in [*mutations(session, 500), session]:
        stream = lab.reactor.connect(("127.0.0.1", 30004), lambda: None)
        stream.write(data)
        lab.run(0.002)
        answer = stream.read()
        stream.close()
        lab.run(0)
    assert answer.endswith(struct.pack(">i", 7))
