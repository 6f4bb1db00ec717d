"""Mutation tests of the guard and the wire gate: `make mutate`.

    python -m tests.mutation [--again] [PART ...]

A PART is the stem of a file, such as `envelope`. `--again` tries only the last run's survivors.
Each mutant lives in a fork, which runs the tests that reach its line until one fails.
"""

import ast
import os
import signal
import sys
import time
import tomllib
from collections import Counter
from pathlib import Path

os.environ |= {"NUMBA_DISABLE_JIT": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}

import coverage
import pytest

from tests.mutation.mutants import mutants_of

HERE = Path(__file__).parent
SURVIVORS = Path("build/surviving-mutants.txt")
SETTINGS = tomllib.loads((HERE / "mutation.toml").read_text())


def run(item):
    item._initrequest()  # Fresh fixtures, as the test has run before.
    try:
        item.ihook.pytest_runtest_setup(item=item)
        item.runtest()
    finally:
        item.ihook.pytest_runtest_teardown(item=item, nextitem=None)


class Hunt:
    """A pytest plugin that takes the place of the loop over the tests."""

    def __init__(self, mutants):
        self.mutants, self.survivors = mutants, []
        self._kills = Counter()

    def pytest_runtestloop(self, session):
        self._items = session.items
        self._measure()
        if not self._survives(self.mutants[0]._replace(lines=range(0), source=ast.Pass())):
            pytest.exit("The tests fail in a fork even without a mutant.", 2)
        for mutant in self.mutants:
            if self._survives(mutant):
                self.survivors.append(mutant.name)
        return True

    def _measure(self):
        """Run each test on the sound code, for its lines and its cost."""
        paths = {mutant.path for mutant in self.mutants}
        tracer = coverage.Coverage(None, config_file=False, include=list(map(str, paths)))
        self._costs = []
        with tracer.collect():
            for number, item in enumerate(self._items):
                tracer.switch_context(str(number))
                began = time.process_time()
                run(item)
                self._costs.append(time.process_time() - began)
        data = tracer.get_data()
        self._reach = {path: data.contexts_by_lineno(str(path.resolve())) for path in paths}

    def _survives(self, mutant):
        reach = self._reach[mutant.path]
        tests = {int(each) for line in mutant.lines or reach for each in reach.get(line, ())}

        def promise(number):
            kills = 5 * self._kills[mutant.owner, number] + self._kills[mutant.path, number]
            return -(0.2 + kills) / self._costs[number]

        reading, writing = os.pipe()
        if not (child := os.fork()):
            self._try(mutant, sorted(tests, key=promise), writing)
        os.close(writing)
        with os.fdopen(reading) as pipe:
            begun = pipe.read().split()
        os.waitpid(child, 0)
        if not begun:
            pytest.exit(f"This mutant cannot be put in place: {mutant.name}", 2)
        last = begun[-1]
        if last != "survived":
            self._kills.update([(mutant.owner, int(last)), (mutant.path, int(last))])
        return last == "survived"

    def _try(self, mutant, tests, report):
        """In the fork: name each test as it begins. One that never ends has killed as well."""
        try:
            mutant.apply()
            for number in tests:
                os.write(report, b"%d " % number)
                signal.setitimer(signal.ITIMER_PROF, 1.0 + 3.0 * self._costs[number])
                run(self._items[number])
            os.write(report, b"survived")
        finally:
            os._exit(0)


def main(arguments):
    again = SURVIVORS.read_text().splitlines() if "--again" in arguments else None
    parts = [each for each in arguments if each != "--again"]
    equivalent = {name for entry in SETTINGS["equivalent"] for name in entry["mutants"]}
    names, survivors = set(), []
    for group in SETTINGS["group"]:
        paths = sorted(path for pattern in group["files"] for path in Path().glob(pattern))
        mutants = [
            mutant
            for path in paths
            if path.stem in parts or not parts
            for mutant in mutants_of(path, lambda owner, stem=path.stem: wanted(stem, owner))
        ]
        names |= {mutant.name for mutant in mutants}
        tried = [m for m in mutants if m.name not in equivalent and m.name in (again or [m.name])]
        if tried:
            options = ["-qq", "-s", "--assert=plain", "-W", "ignore", "-p", "no:cacheprovider"]
            if pytest.main([*options, *group["tests"]], [hunt := Hunt(tried)]):
                return 2
            survivors += hunt.survivors
    SURVIVORS.parent.mkdir(exist_ok=True)
    SURVIVORS.write_text("".join(f"{name}\n" for name in survivors))
    stale = [] if parts else sorted(equivalent - names)
    for label, listed in (("Survived", survivors), ("Listed, but no longer made", stale)):
        print(*(f"{label}: {name}\n" for name in listed), sep="", end="")
    same = len(equivalent & names)
    killed = len(names) - same - len(survivors)
    print(f"{len(names)} mutants: {killed} killed, {same} equivalent, {len(survivors)} survived.")
    return 1 if survivors or stale else 0


def wanted(stem, owner):
    only = SETTINGS["only"].get(stem)
    return f"{stem}.{owner}" not in SETTINGS["wording"] and (only is None or owner in only)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
