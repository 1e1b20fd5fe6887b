"""The second process of `solver.py`. It is run as a script, and imports nothing from simdiv.

It reads pickles from its input: first the parent's `sys.path`, and then functions with their
arguments. It writes each function's result as a pickle.
"""

import os
import pickle
import signal
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, BinaryIO


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # Whatever a solver prints must not get among the results.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    # A second thread does the work, so that this one sees the input close if the parent is killed.
    worker = ThreadPoolExecutor(max_workers=1)
    with suppress(EOFError, pickle.UnpicklingError):
        sys.path = pickle.load(sys.stdin.buffer)
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            worker.submit(_answer, function, arguments, results)
    os._exit(0)


def _answer(function: Any, arguments: dict[str, Any], results: BinaryIO) -> None:
    try:
        pickle.dump(function(**arguments), results)
        results.flush()
    except Exception as error:  # the parent finds the pipe closed, and reports that
        if not isinstance(error, BrokenPipeError):
            traceback.print_exc()
        os._exit(1)


if __name__ == "__main__":
    main()
