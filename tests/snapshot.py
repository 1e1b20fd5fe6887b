"""A pytest plugin that writes down what simdiv does in each test, to compare two versions of it.

    PYTHONPATH=tests pytest -n auto -m "not long" -p snapshot --snapshot=build/before
    PYTHONPATH=tests pytest -n auto -m "not long" -p snapshot --snapshot=build/after
    diff -r build/before build/after

A test asserts a little about its calls. The snapshot keeps all of each: the tables, the record with
its fingerprint, the notes, the error, and what the command printed.
"""

import functools
import hashlib
import re
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import pytest

import simdiv
import simdiv.cli

CALLS = ("select", "match", "tradeoff", "run", "load", "replay", "read_sheet", "diversity")
ROWS_SHOWN = 60
ROWS_COMPARED = 3000
VARYING = [
    (re.escape(str(Path(__file__).parent.parent)), "<project>"),
    (r"/pytest-of-\w+/pytest-\d+/(popen-gw\d+/)?\w+", "/<test>"),
    (r"(\.\./)+", "../"),
    (r"(drawn one: --seed) \d+", r"\1 <seed>"),
    (r"0x[0-9a-f]{8,}", "<address>"),
    (r"(base64,)[\w+/=]+", r"\1<picture>"),
]

lines = []
warn = warnings.warn


def pytest_addoption(parser):
    parser.addoption("--snapshot", type=Path, required=True, help="the folder to write")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    lines.clear()
    try:
        return (yield)
    finally:
        text = "\n".join(lines)
        for pattern, placeholder in VARYING:
            text = re.sub(pattern, placeholder, text)
        if text:
            # A test keeps its snapshot if it moves to another file.
            digest = hashlib.sha256(item.name.encode(errors="replace")).hexdigest()[:6]
            name = re.sub(r"\W+", "_", item.name)[:120]
            folder = item.config.getoption("snapshot")
            folder.mkdir(exist_ok=True)
            (folder / f"{name}.{digest}.txt").write_text(text, errors="replace")


def described(result):
    if isinstance(result, pd.DataFrame):
        text = result.head(ROWS_COMPARED).to_csv(float_format="%.10g")
        digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()
        return [str(dict(result.dtypes.map(str))), *text.split("\n")[:ROWS_SHOWN], digest]
    if isinstance(result, simdiv.Results):
        names = ["runs", "types", "timeline", "institutions"]
    elif isinstance(result, simdiv.Selection | simdiv.Matching):
        names = ["applicants", "applications", "institutions", "types", "measures", "next_in"]
    else:
        return [repr(result)]
    parts = []
    for name in names:
        if hasattr(type(result), name):
            parts += [name, *attempted(lambda name=name: described(getattr(result, name)))]
    parts += attempted(lambda: [str(result)])
    if hasattr(result, "write") and len(result.applicants) <= ROWS_COMPARED:
        parts += attempted(lambda: [record_of(result)])
    return parts


def attempted(describe):
    try:
        return describe()
    except simdiv.SimdivError as error:
        return [f"{type(error).__name__}: {error}"]


def record_of(decision):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.html"
        decision.write(path)
        return path.read_text().partition("</style>")[2]


def watched(call):
    @functools.wraps(call)
    def watch(*arguments, **options):
        lines.append(f"== {call.__name__}")
        try:
            result = call(*arguments, **options)
        except simdiv.SimdivError as error:
            lines.append(f"{type(error).__name__}: {error}")
            raise
        with warnings.catch_warnings(action="ignore"):
            lines.extend(described(result))
        if call.__name__ == "main":
            lines.extend(getattr(each, "getvalue", str)() for each in (sys.stdout, sys.stderr))
        return result

    return watch


def watched_warning(message, category=None, stacklevel=1, **options):
    if category is simdiv.SimdivWarning:
        lines.append(f"note: {message}")
    warn(message, category, stacklevel + 1, **options)


def pytest_load_initial_conftests():
    """Before any test has imported these names."""
    for name in CALLS:
        setattr(simdiv, name, watched(getattr(simdiv, name)))
    simdiv.cli.main = watched(simdiv.cli.main)
    warnings.warn = watched_warning
