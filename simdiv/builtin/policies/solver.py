"""SciPy's solvers, called in such a way that Ctrl-C can stop them.

Python cannot act on Ctrl-C while a solver runs, and SciPy 1.14 lets no other thread run either. So
a solver gets one second in this process, which nearly always suffices. If it needs longer, it
starts again in a second process, which can be killed.
"""

import math
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from simdiv.builtin.policies import solver_process

_SECONDS_IN_THIS_PROCESS = 1.0
_MOST_VARIABLES_IN_THIS_PROCESS = 200_000
"""With more, the solver takes seconds to set up before it first looks at the clock."""
_LARGEST_BREACH = 0.01
"""A solution may break a constraint by this much through rounding."""

# The statuses that SciPy's solvers report.
_SOLVED = 0
_OUT_OF_TIME = 1
_INFEASIBLE = 2
_FAILED = 4


class OutOfTime(Exception):
    """The deadline passed before the solver had finished."""

    def __init__(self, found: Any = None, gap: float = math.inf) -> None:
        super().__init__()
        self.found = found
        """The best solution that the solver had, if any."""
        self.gap = gap
        """How far its cost may be above the optimum."""


class Solver:
    """Calls `linprog` and `milp` against a deadline. Use it in a `with` statement."""

    def __init__(self) -> None:
        self._deadline = math.inf
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
            with suppress(BrokenPipeError), self._process:  # which closes its pipes, and waits
                pass

    def allow(self, seconds: float) -> None:
        """Set the deadline for all the calls that follow."""
        self._deadline = time.monotonic() + seconds

    def solve(self, function: Callable[..., Any], options: dict[str, Any], **problem: Any) -> Any:
        """SciPy's result if it found an optimum, or None if it proved that there is no solution."""
        result = self._call(function, options, problem)
        # On a problem that has no solution, SciPy 1.14 sometimes fails if it does not presolve,
        # and sometimes returns a false solution if it does.
        if result.status == _FAILED or _is_false_solution(result, problem):
            result = self._call(function, options | {"presolve": not options["presolve"]}, problem)
        if _is_false_solution(result, problem):
            raise ArithmeticError("the solver failed: its solution breaks the constraints")
        if result.status == _OUT_OF_TIME:
            lower_bound = result.get("mip_dual_bound")
            if result.x is None or lower_bound is None:
                raise OutOfTime
            raise OutOfTime(result.x, gap=result.fun - lower_bound)
        if result.status not in (_SOLVED, _INFEASIBLE):
            raise ArithmeticError(f"the solver failed: {result.message}")
        return result if result.status == _SOLVED else None

    def _call(
        self, function: Callable[..., Any], options: dict[str, Any], problem: dict[str, Any]
    ) -> Any:
        def arguments(seconds: float) -> dict[str, Any]:
            return problem | {"options": options | {"time_limit": seconds}}

        seconds = self._seconds_left()
        if seconds <= _SECONDS_IN_THIS_PROCESS or not _gets_ctrl_c():
            return function(**arguments(seconds))
        if self._process is None and len(problem["c"]) <= _MOST_VARIABLES_IN_THIS_PROCESS:
            result = function(**arguments(_SECONDS_IN_THIS_PROCESS))
            if result.status != _OUT_OF_TIME:
                return result
        return self._call_in_second_process(function, arguments(self._seconds_left()))

    def _call_in_second_process(
        self, function: Callable[..., Any], arguments: dict[str, Any]
    ) -> Any:
        messages: list[object] = [(function, arguments)]
        if self._process is None:
            # -P keeps the files beside the script from being taken for modules of the same name.
            command = [sys.executable, "-P", solver_process.__file__]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            messages.insert(0, sys.path)
        assert self._process.stdin and self._process.stdout
        try:
            for message in messages:
                pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            raise ArithmeticError("the solver's process died (out of memory, or killed)") from None

    def _seconds_left(self) -> float:
        seconds = self._deadline - time.monotonic()
        if seconds <= 0:
            raise OutOfTime
        return seconds


def _is_false_solution(result: Any, problem: dict[str, Any]) -> bool:
    """Whether `milp` returned values that break one of the constraints that it was given."""
    if result.x is None:
        return False
    for constraint in problem.get("constraints", []):
        for room in constraint.residual(result.x):  # above the lower limits, and below the upper
            if room.min() < -_LARGEST_BREACH:
                return True
    return False


def _gets_ctrl_c() -> bool:
    """Only the main thread does. An experiment's workers ignore it, and their parent kills them."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    return is_main_thread and signal.getsignal(signal.SIGINT) is not signal.SIG_IGN
