"""A co-simulation FMU as the controller. It is native code, so this runs in its own process."""

import hashlib
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import fmpy

from hilbridge.config.controller import Fmu
from hilbridge.errors import HilbridgeError, InputError, SafetyError
from hilbridge.peers.fmu_variables import Variable, Variables, require_each_once
from hilbridge.peers.layout import Layout, Message, flattened, grouped, names_of

_UNPACKED_LIMIT_MB = 2000
_FLOATS = ("Real", "Float32", "Float64")
_WARNING = 1


class FmuPeer:
    """For each state: sets the inputs, steps from `t` by one interval, and reads the outputs.

    The FMU leaves its initialization mode with the first state, so it starts on true inputs.

    Args:
        settings: The plan's table.
        layout: What the plan exchanges.
        interval: From one state to the next, s.
        folder: An empty one, to unpack the FMU into.

    Raises:
        InputError: The file is not an FMU that runs here, or does not fit the plan.
    """

    def __init__(self, settings: Fmu, layout: Layout, interval: float, folder: Path) -> None:
        path = Path(settings.file)
        description, digest = _unpack(path, folder)
        variables = Variables(description)
        self._inputs = variables.ports("input", settings.inputs, layout.state)
        self._outputs = variables.ports("output", settings.outputs, layout.answer)
        require_each_once(self._outputs, layout.answer)
        self._layout, self._interval = layout, interval
        self._state_names, self._answer_names = names_of(layout.state), names_of(layout.answer)
        self._is_fmi2 = description.fmiVersion == "2.0"
        self._file = path.name
        self._last_words = ""
        self._started = False
        self._answers: list[Message] = []
        self.wakers: list[int] = []
        self.name = f"{path.name} (FMI {description.fmiVersion}, SHA-256 {digest})"
        if unconnected := variables.unconnected(self._inputs):
            self.name += f", with these inputs at their start values: {', '.join(unconnected)}"
        with self._blaming(InputError, f"controller.fmu.file: {path.name} does not start"):
            self._fmu = fmpy.instantiate_fmu(
                str(folder), description, "CoSimulation", debug_logging=True, logger=self._log
            )
            for name, value in settings.parameters.items():
                numbers = value if isinstance(value, tuple) else (value,)
                self._set(variables.find("parameter", name, len(numbers), "the value"), numbers)
            if self._is_fmi2:
                self._fmu.setupExperiment(startTime=0.0)
            self._fmu.enterInitializationMode()

    def ready(self) -> bool:
        """Return True: it has been loaded."""
        return True

    def take(self, state: Message) -> None:
        """Run one step."""
        t = state["t"]
        numbers = dict(zip(self._state_names, flattened(self._layout.state, state), strict=True))
        with self._blaming(SafetyError, f"{self._file}, at t = {t:g} s"):
            for variables, names in self._inputs:
                self._set(variables, [numbers[name] for name in names])
            if not self._started:
                self._fmu.exitInitializationMode()
                self._started = True
            stepped = self._fmu.doStep(t, self._interval)
            if not self._is_fmi2 and stepped[1]:
                raise ValueError("it asks to end the simulation.")
            for variables, names in self._outputs:
                numbers.update(zip(names, self._get(variables), strict=True))
        answer = grouped(self._layout.answer, (numbers[name] for name in self._answer_names))
        self._answers.append({**answer, "t": t})

    def answers(self) -> list[Message]:
        """Return the answers of the steps since the last call."""
        answers, self._answers = self._answers, []
        return answers

    def close(self, outcome: str) -> None:
        """Let the FMU finish, for it may have files of its own to write."""
        with self._blaming(SafetyError, self._file):
            if self._started:
                self._fmu.terminate()
            self._fmu.freeInstance()

    def _set(self, variables: Sequence[Variable], numbers: Sequence[float]) -> None:
        rest = iter(numbers)
        for name, reference, kind, size in variables:
            values = list(islice(rest, size))
            if kind not in _FLOATS:
                if not all(float(value).is_integer() for value in values):
                    raise ValueError(f"'{name}' ({kind}) cannot take {values[0]:g}.")
                values = [bool(value) if kind == "Boolean" else int(value) for value in values]
            getattr(self._fmu, f"set{kind}")([reference], values)

    def _get(self, variables: Sequence[Variable]) -> Iterator[float]:
        for _, reference, kind, size in variables:
            read = getattr(self._fmu, f"get{kind}")
            yield from map(float, read([reference]) if self._is_fmi2 else read([reference], size))

    def _log(self, *arguments: Any) -> None:
        """Keep what the FMU last complained of. FMI 2 and 3 both end with these arguments."""
        status, _, message = arguments[-3:]
        if status >= _WARNING and message:
            self._last_words = f" It said: {message.decode(errors='replace')}"

    @contextmanager
    def _blaming(self, kind: type[HilbridgeError], subject: str) -> Iterator[None]:
        self._last_words = ""
        try:
            yield
        except HilbridgeError:
            raise
        except Exception as error:  # FMPy raises the bare class.
            raise kind(f"{subject}: {error}{self._last_words}") from None


def _unpack(path: Path, folder: Path) -> tuple[Any, str]:
    """Return the model's description and the file's SHA-256."""

    def refusal(problem: str) -> InputError:
        return InputError(f"controller.fmu.file: {path} {problem}")

    if not path.is_file():
        raise refusal("is not there. Give its path, relative to the plan.")
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            with zipfile.ZipFile(file) as archive:
                if (
                    sum(member.file_size for member in archive.infolist())
                    > 1e6 * _UNPACKED_LIMIT_MB
                ):
                    raise ValueError(f"it unpacks to more than {_UNPACKED_LIMIT_MB} MB")
                archive.extractall(folder)
        if not (folder / "modelDescription.xml").is_file():
            raise ValueError("it has no modelDescription.xml")
        description = fmpy.read_model_description(folder, validate=False)
    except Exception as error:  # FMPy raises the bare class.
        raise refusal(f"cannot be read as an FMU: {str(error)[:200]}. Export it again.") from None
    if description.fmiVersion == "1.0" or description.coSimulation is None:
        raise refusal("is not for co-simulation with FMI 2 or 3. Export it as that.")
    ours = fmpy.platform if description.fmiVersion == "2.0" else fmpy.platform_tuple
    if not (folder / "binaries" / ours).is_dir():
        theirs = ", ".join(sorted(one.name for one in folder.glob("binaries/*"))) or "none"
        raise refusal(f"has no binary for {ours} (it has: {theirs}). Export or compile one.")
    return description, digest
