"""Small experiments and pools that many tests start from."""

import html
import re
import tomllib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest

import simdiv
from simdiv.engine.choose import apply_policy
from simdiv.extension.configured_plugins import configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.extension.type_queues import TypeQueues
from simdiv.planning import load_plugins
from simdiv.theory.targets import Target

ROOT = Path(__file__).parents[1]

TOML = """\
seed = 3
replications = 40
seats = 5
target = { a = "50%", b = "30%", c = "20%" }

[population]
name = "synthetic"
size = 20
types.a = { share = 0.6, score = { distribution = "norm", loc = 0.5 } }
types.b = { share = 0.3 }
types.c = { share = 0.1 }
"""

SHORTLIST = '''\
import numpy as np
import simdiv


def shortlist_lottery(problem: simdiv.Problem, *, multiple: int = 2) -> np.ndarray:
    """Draw the seats by lot among the best `multiple * seats` applicants."""
    shortlist = min(multiple * problem.seats, len(problem.types))
    return problem.rng.permutation(shortlist)[: problem.seats]


def worst_gap(group: simdiv.Composition) -> np.ndarray:
    """The largest miss of any entitlement, negated."""
    return -np.abs(group.deviations).max(axis=-1)


@simdiv.hookimpl
def simdiv_policies():
    return {"shortlist_lottery": shortlist_lottery}


@simdiv.hookimpl
def simdiv_indices():
    return {"worst_gap": worst_gap}
'''

# It selects the one applicant after `skip` others, so `mean_rank` shows what code ran.
RULE = """
import simdiv
{head}

def rule(problem):
    return [{skip}]

@simdiv.hookimpl
def simdiv_policies():
    return dict(rule=rule)
"""

EXAMPLE_TARGET = {"a": "5/12", "b": "1/4", "c": "1/4", "d": "1/12"}


def experiment(**changes):
    return tomllib.loads(TOML) | changes


def population(size=20, **types):
    return {"name": "synthetic", "size": size, "types": types}


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


@contextmanager
def without_report():
    """A run that is stored meanwhile gets an empty report.html. Its figures take a second."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simdiv.analysis.report.render", lambda overview: "")
        yield


def settings_in(record):
    page = Path(record).read_text(encoding="utf-8")
    return html.unescape(re.search('"settings">(.*?)</pre>', page, re.DOTALL)[1])


def tables_in(record):
    """Each table with headings, as a list of rows, each from heading to text."""
    page = Path(record).read_text(encoding="utf-8")
    tables = []
    for head, body in re.findall("<thead>(.*?)</thead>(.*?)</table>", page, re.DOTALL):
        headings = [html.unescape(text) for text in re.findall("<th [^>]*>([^<]*)", head)]
        rows = [re.findall("<td>([^<\n]*)", row) for row in body.split("<tr>")[1:]]
        tables.append([dict(zip(headings, map(html.unescape, row), strict=True)) for row in rows])
    return tables


def people_in(record):
    return tables_in(record)[-1]


def example_pool():
    """The applicants of the paper's last example, in priority order."""
    names = ["a1", "b1", "c1", "a2", "a3", "a4", "b2", "d1"]
    return pd.DataFrame({"name": names, "type": [n[0] for n in names], "score": range(8, 0, -1)})


def pick(policy, types, seats, weights, scores=None, seated=None, seed=0):
    """The positions that a policy selects. Types are codes, labelled a, b, c and so on."""
    entry = configure_one(PluginKind.policy, policy, load_plugins.registry())
    scores = np.arange(len(types), 0.0, -1) if scores is None else np.array(scores, dtype=float)
    batch = simdiv.Batch(
        queues=TypeQueues(np.array([types], dtype=np.int64), len(weights)),
        scores=scores[None],
        seats=seats,
        shares=Target.of("abcdefgh"[: len(weights)], weights),
        stream=lambda row: np.random.default_rng(seed),
        seated=None if seated is None else np.array([seated]),
    )
    return [position for position in apply_policy(entry, batch)[0].tolist() if position >= 0]


def counts_of(policy, weights, seats, **more):
    """How many of each type a policy selects, where no type is scarce."""
    types = list(range(len(weights))) * seats
    return list(oracle.counts(types, pick(policy, types, seats, weights, **more), len(weights)))


def mean_of(results, measure, policy, scenario=0):
    rows = results.summary().set_index(["scenario", "policy", "measure"])
    return rows.loc[scenario, policy, measure]


def assert_near(row, truth):
    """Within 3.5 standard errors, which must be small enough for that to mean something."""
    assert abs(row["mean"] - truth) <= 3.5 * row["se"]
    assert row["se"] < 0.05 * max(abs(truth), 0.2)


def assert_same_tables(a, b):
    for name in "runs", "types", "timeline":
        pd.testing.assert_frame_equal(getattr(a, name), getattr(b, name), check_exact=True)
    pd.testing.assert_frame_equal(a.summary(), b.summary(), check_exact=True)
