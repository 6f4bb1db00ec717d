"""Compiled stages: plain Python source that Numba turns into one call per cycle.

A `Stage` is an annotated function, the helpers that it calls are marked `jitable`, and its state
is a `Record`. Importing this package does not import Numba; loading a stage does.
"""

from hilbridge.compiled.record import Record
from hilbridge.compiled.stage import Floats, Stage, Table, compile_stages, jitable, load_stages

__all__ = ["Floats", "Record", "Stage", "Table", "compile_stages", "jitable", "load_stages"]
