"""What each selection policy gains in diversity, and what it costs in merit.

simdiv implements "Diversity as Majorization", by Federico Echenique, Teddy Mekonnen and M. Bumin
Yenmez. Each applicant has a *type*, such as their region. A *target* says what share of the seats
each type should have. A *policy* is a rule that fills the seats from a *pool* of applicants.

Where to start depends on what you want to do. Each name has its own help, as in
`help(simdiv.select)`.

Decide on real applicants
    `select` fills the seats from a file or a DataFrame, and `match` places applicants in many
    institutions. `tradeoff` shows what each step towards the target costs in merit.
Compare policies by simulation
    `run` simulates an experiment and returns its `Results`, and `load` opens a stored run.
    `replay` shows one replication, and `solve` finds the setting at which a mean reaches a number.
Work with the paper's theory
    `compare` says which of two groups is the more diverse, and `frontier` finds the most diverse
    groups that a pool allows. `diversity` gives an index of one group's diversity.
Write a policy of your own
    Start with `Problem`, which is what a policy is given. `simdiv.testing.check_policy` searches
    for faults in a policy.

Examples
--------
Merit alone would give both seats to the north. The paper's policy gives one to each region.

>>> import simdiv
>>> import pandas as pd
>>> pool = pd.DataFrame({"region": ["north", "north", "south"], "score": [91, 88, 70]})
>>> selection = simdiv.select(pool, seats=2, by="region", score="score", target="uniform")
>>> selection.applicants["selected"].tolist()
[True, False, True]
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Names are imported when they are first used, so that the command line starts at once.
_HOMES = {
    "errors": ("SimdivError", "InputError", "PluginError", "SimdivWarning"),
    "theory.frontier": ("Frontier", "frontier", "budget_set", "improve"),
    "theory.order": ("Comparison", "compare", "transform", "transfers", "priority_dominates"),
    "sheets.read": ("read_sheet",),
    "extension.hooks": ("hookimpl", "batched", "precheck"),
    "extension.declarations": ("declare", "Seating", "Chances"),
    "common.values": ("Between",),
    "decisions.match": ("Matching", "match"),
    "extension.market": ("Market",),
    "extension.distributions": ("ByType", "Distribution"),
    "extension.problem": ("Problem", "Batch", "Scenario", "Attribute", "Margin"),
    "extension.measures": ("Composition", "Choice", "Ratio"),
    "extension.population": ("Context", "Population", "Resamples", "Applicants", "Ranking", "Pool"),
    "extension.process": ("Process", "Trial", "Outcome"),
    "extension.options": ("Policy",),
    "planning.load_plugins": ("register",),
    "analysis.diversity": ("diversity",),
    "decisions.select": ("select", "Selection"),
    "decisions.tradeoff": ("tradeoff",),
    "runner.run": ("run", "load"),
    "runner.replay": ("replay",),
    "runner.solve": ("solve", "Solution"),
    "analysis.results": ("Results",),
    "analysis.figures.curves": ("plot_curve", "plot_lorenz"),
    "analysis.figures.layout": ("share_legend",),
}

if TYPE_CHECKING:
    from simdiv.analysis.diversity import diversity as diversity
    from simdiv.analysis.figures.curves import plot_curve as plot_curve, plot_lorenz as plot_lorenz
    from simdiv.analysis.figures.layout import share_legend as share_legend
    from simdiv.analysis.results import Results as Results
    from simdiv.common.values import Between as Between
    from simdiv.decisions.match import Matching as Matching, match as match
    from simdiv.decisions.select import Selection as Selection, select as select
    from simdiv.decisions.tradeoff import tradeoff as tradeoff
    from simdiv.errors import (
        InputError as InputError,
        PluginError as PluginError,
        SimdivError as SimdivError,
        SimdivWarning as SimdivWarning,
    )
    from simdiv.extension.declarations import (
        Chances as Chances,
        Seating as Seating,
        declare as declare,
    )
    from simdiv.extension.distributions import ByType as ByType, Distribution as Distribution
    from simdiv.extension.hooks import (
        batched as batched,
        hookimpl as hookimpl,
        precheck as precheck,
    )
    from simdiv.extension.market import Market as Market
    from simdiv.extension.measures import (
        Choice as Choice,
        Composition as Composition,
        Ratio as Ratio,
    )
    from simdiv.extension.options import Policy as Policy
    from simdiv.extension.population import (
        Applicants as Applicants,
        Context as Context,
        Pool as Pool,
        Population as Population,
        Ranking as Ranking,
        Resamples as Resamples,
    )
    from simdiv.extension.problem import (
        Attribute as Attribute,
        Batch as Batch,
        Margin as Margin,
        Problem as Problem,
        Scenario as Scenario,
    )
    from simdiv.extension.process import Outcome as Outcome, Process as Process, Trial as Trial
    from simdiv.planning.load_plugins import register as register
    from simdiv.runner.replay import replay as replay
    from simdiv.runner.run import load as load, run as run
    from simdiv.runner.solve import Solution as Solution, solve as solve
    from simdiv.sheets.read import read_sheet as read_sheet
    from simdiv.theory.frontier import (
        Frontier as Frontier,
        budget_set as budget_set,
        frontier as frontier,
        improve as improve,
    )
    from simdiv.theory.order import (
        Comparison as Comparison,
        compare as compare,
        priority_dominates as priority_dominates,
        transfers as transfers,
        transform as transform,
    )
else:
    __all__ = [name for names in _HOMES.values() for name in names]

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("simdiv")
        if name == "testing":
            return import_module("simdiv.testing")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"simdiv.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'simdiv' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
