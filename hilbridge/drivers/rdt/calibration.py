"""The calibration that an ATI box publishes at /netftapi2.xml."""

import re
from typing import NamedTuple

REQUEST = "GET /netftapi2.xml HTTP/1.0\r\nHost: {host}\r\nConnection: close\r\n\r\n"
LARGEST_RESPONSE = 262_144

_POUND, _KILOGRAM = 4.4482216152605, 9.80665
_FORCES = {"lbf": _POUND, "n": 1.0, "klbf": 1000 * _POUND, "kn": 1000.0}
_FORCES |= {"kgf": _KILOGRAM, "gf": _KILOGRAM / 1000}
_TORQUES = {"lbfin": 0.0254 * _POUND, "lbfft": 0.3048 * _POUND, "nm": 1.0, "nmm": 0.001}
_TORQUES |= {"kgfcm": _KILOGRAM / 100, "knm": 1000.0}
"""Newtons and newton metres per unit, in the order of ATI's unit codes."""
_SPELLINGS = {"kgcm": "kgfcm", "lb": "lbf", "lbin": "lbfin", "lbft": "lbfft", "kg": "kgf"}


class Calibration(NamedTuple):
    """What the counts mean."""

    newtons_per_count: float
    newton_metres_per_count: float
    internal_rate: float
    """Of `ft_sequence`, Hz."""
    enabled: bool
    """Whether RDT is switched on."""
    transformed: bool
    """Whether the box applies a tool transform of its own."""


def is_complete(response: bytes) -> bool:
    """Whether enough has come, for a server that leaves the connection open."""
    return b"</netft>" in response or len(response) > LARGEST_RESPONSE


def parse_response(response: bytes) -> Calibration:
    """Return the calibration in an HTTP response.

    Raises:
        ValueError: There is none. The text says why.
    """
    status = re.match(rb"HTTP/\d\.\d (\d{3})", response)
    if status is None or len(response) > LARGEST_RESPONSE:
        raise ValueError("the answer is not that of an ATI web server")
    if status[1] != b"200":
        raise ValueError(f"the answer is HTTP {status[1].decode()}")
    if not is_complete(response):
        raise ValueError("the answer is cut short, or is not netftapi2.xml")
    text = response.decode("latin-1")
    fields = {key: value.strip() for key, value in re.findall(r"<(\w{1,32})>([^<]{0,200})</", text)}
    return Calibration(
        _unit(fields, "cfgfu", _FORCES) / _positive(fields, "cfgcpf"),
        _unit(fields, "cfgtu", _TORQUES) / _positive(fields, "cfgcpt"),
        _positive(fields, "runrate") if "runrate" in fields else 7000.0,
        fields.get("comrdte", "").lower() != "disabled",
        bool(re.search("[1-9]", fields.get("cfgtfx", ""))),
    )


def _positive(fields: dict[str, str], key: str) -> float:
    text = fields.get(key, "")
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{0,12})?", text) or not float(text) > 0.0:
        raise ValueError(f"{key} is not a positive number")
    return float(text)


def _unit(fields: dict[str, str], key: str, units: dict[str, float]) -> float:
    name = re.sub(r"[-* .]", "", fields.get("s" + key, "")).lower()
    by_name = units.get(_SPELLINGS.get(name, name))
    by_code = {str(code): size for code, size in enumerate(units.values(), 1)}
    size = by_name or by_code.get(fields.get(key, ""))
    if size is None:
        raise ValueError(f"neither s{key} nor {key} names a known unit")
    return size
