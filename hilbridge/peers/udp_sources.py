"""A UDP layout as a table, as a C header and as a MATLAB function."""

import re
from collections.abc import Iterator, Sequence

from hilbridge.config.base import split_address
from hilbridge.config.controller import Controller
from hilbridge.peers.layout import Entry, names_of
from hilbridge.peers.udp import STATUSES, Datagrams

MATLAB_FUNCTION = "hilbridge_udp"

_NOTICE = "Written by 'hilbridge layout'. Write it again when the plan's [controller] changes."
_LONGEST_NAME = 60


def table(datagrams: Datagrams, settings: Controller) -> str:
    """Return both datagrams for a person, who may be setting up a block."""
    peer = settings.udp and settings.udp.peer
    lines = [f"Layout {datagrams.id}: {datagrams.byte_order}-endian doubles, indexed from 1."]
    for heading, entries in (
        (f"State, to {peer or 'the port that said hello'}", datagrams.state),
        (f"Answer, to {settings.listen}", datagrams.answer),
    ):
        count = len(names_of(entries))
        rows = [("Index", "Byte", "Name", "Unit", "Meaning")]
        for entry, _, first in _placed(entries):
            name = " .".join([entry.key, *entry.parts])
            rows.append((_range(entry, first), str(8 * first), name, entry.unit, entry.meaning))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", f"{heading}: {count} doubles, {8 * count} bytes"]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, ""])


def c_header(datagrams: Datagrams, settings: Controller) -> str:
    """Return a header for C99 and C++ with a structure for each datagram."""
    host, port = split_address(settings.listen)
    statuses = ", ".join(f"HILBRIDGE_{word.upper()}" for word in STATUSES)
    lines = [
        f"/* {_NOTICE}",
        f" * On the wire each double is {datagrams.byte_order}-endian IEEE 754. */",
        "#ifndef HILBRIDGE_UDP_H",
        "#define HILBRIDGE_UDP_H",
        "",
        f"#define HILBRIDGE_ID {datagrams.id}",
        f'#define HILBRIDGE_HOST "{host}"',
        f"#define HILBRIDGE_PORT {port}",
    ]
    if settings.udp and settings.udp.peer:
        lines.append(f"#define HILBRIDGE_PEER_PORT {split_address(settings.udp.peer)[1]}")
    lines += [f"#define HILBRIDGE_BIG_ENDIAN {int(datagrams.byte_order == 'big')}"]
    lines += ["", f"enum {{ {statuses} }};"]
    for kind, entries in (("state", datagrams.state), ("answer", datagrams.answer)):
        lines += ["", "typedef struct {"]
        for entry, name, _ in _placed(entries):
            length = f"[{entry.size}]" if entry.parts else ""
            lines.append(f"    double {name}{length}; /* {_remark(entry)} */")
        fits = f"sizeof(hilbridge_{kind}) == {8 * len(names_of(entries))} ? 1 : -1"
        lines += [f"}} hilbridge_{kind};", f"typedef char hilbridge_{kind}_is_packed[{fits}];"]
    return "\n".join([*lines, "", "#endif", ""])


def matlab_function(datagrams: Datagrams, settings: Controller) -> str:
    """Return a function file for MATLAB and Octave that serves a controller function."""
    host, port = split_address(settings.listen)
    peer = settings.udp and settings.udp.peer
    own_host, own_port = split_address(peer or "127.0.0.1:0")
    state, answer = list(_placed(datagrams.state)), list(_placed(datagrams.answer))[2:]
    fields = [f"%   state.{name}: {_remark(entry)}" for entry, name, _ in state[3:]]
    fields += [f"%   answer.{name}: {_remark(entry)}" for entry, name, _ in answer]
    unpacked = (f"    state.{name} = in({_range(entry, at)});" for entry, name, at in state[3:])
    packed = (f"    out({_range(entry, at)}) = answer.{name};" for entry, name, at in answer)
    return _MATLAB.format(
        function=MATLAB_FUNCTION,
        notice=_NOTICE,
        fields="\n".join(fields),
        bridge=f"'{host}', {port}",
        local=f"'LocalHost', '{own_host}'" + f", 'LocalPort', {own_port}" * bool(peer),
        order=datagrams.byte_order[0].upper(),
        id=datagrams.id,
        state_bytes=8 * len(names_of(datagrams.state)),
        answer_zeros=len(names_of(datagrams.answer)) - 1,
        outcomes=", ".join(f"'{word}'" for word in STATUSES[2:]),
        unpacked="\n".join(unpacked),
        packed="\n".join(packed),
    )


_MATLAB = """\
function outcome = {function}(controller, patience)
% Serves answer = controller(state) to hilbridge, and returns the session's outcome.
% It gives up when the bridge is silent for PATIENCE seconds; by default never, as in a long hold.
% {notice}
% Vectors are columns.
{fields}
  if nargin < 2, patience = Inf; end
  if exist('OCTAVE_VERSION', 'builtin'), pkg('load', 'instrument-control'); end
  link = udpport({local});
  out = [{id}; zeros({answer_zeros}, 1)];
  heard = tic;
  greeted = -1;
  while true
    if link.NumBytesAvailable < {state_bytes}
      waited = toc(heard);
      if waited > patience, error('hilbridge: the bridge is silent.'); end
      if out(2) == 0 && waited > greeted + 0.1
        write(link, typecast(wire(out), 'uint8'), 'uint8', {bridge});
        greeted = waited;
      end
      pause(0.0005);
      continue
    end
    in = wire(typecast(uint8(read(link, {state_bytes}, 'uint8')), 'double'))';
    if in(1) ~= {id}, error('hilbridge: the plan has another layout. Write this file again.'); end
    if in(3) > 1
      outcomes = {{{outcomes}}};
      outcome = outcomes{{in(3) - 1}};
      return
    end
    if in(2) <= out(2), continue; end
    heard = tic;
{unpacked}
    answer = controller(state);
    out(2) = in(2);
{packed}
    write(link, typecast(wire(out), 'uint8'), 'uint8', {bridge});
  end
end

function row = wire(doubles)
% Turns this computer's byte order into the datagram's, and back.
  row = doubles(:)';
  [~, ~, order] = computer;
  if order ~= '{order}', row = typecast(swapbytes(typecast(row, 'uint64')), 'double'); end
end
"""


def _placed(entries: Sequence[Entry]) -> Iterator[tuple[Entry, str, int]]:
    """Yield each entry with an identifier of its own, and the place of its first number from 0."""
    taken: set[str] = set()
    first = 0
    for entry in entries:
        name = re.sub(r"\W", "_", entry.key, flags=re.ASCII)[:_LONGEST_NAME]
        while name in taken:
            name = f"{name[: _LONGEST_NAME - 6]}_{first + 1}"
        taken.add(name)
        yield entry, name, first
        first += entry.size


def _range(entry: Entry, first: int) -> str:
    return f"{first + 1}:{first + entry.size}" if entry.size > 1 else str(first + 1)


def _remark(entry: Entry) -> str:
    """Return parts, unit and meaning in characters that cannot end a comment."""
    text = "; ".join(filter(None, (" ".join(entry.parts), entry.unit, entry.meaning)))
    return re.sub(r"[^ -~]|[\\?]|\*(?=/)|(?<=/)\*", " ", text)
