"""Applying a policy to a sheet's people, and measuring and explaining the result."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from attrs import frozen

from simdiv import defaults
from simdiv.analysis import margin_misses
from simdiv.arrays import Array, Ints
from simdiv.decisions import successors
from simdiv.decisions.annotating import annotated
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.ranking import RankedApplicants, line_up
from simdiv.decisions.requests import Request
from simdiv.engine.measures import RUN_MEASURES, TYPE_MEASURES, Evaluator
from simdiv.engine.policy_calls import PolicyInput
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, at, collecting_notes, counted, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.configuring import configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.extension.pool import Pool
from simdiv.extension.registry import Registry
from simdiv.extension.sweeps import as_table
from simdiv.extension.type_queues import TypeQueues
from simdiv.labels import fold
from simdiv.planning import plugins
from simdiv.storage.parts import to_arrow, to_pandas


@frozen(eq=False)
class Decision:
    """A selection's tables, and what is needed to show them."""

    applicants: pd.DataFrame
    types: pd.DataFrame
    measures: pd.DataFrame
    lineup: RankedApplicants
    contests: Sequence[PolicyRun]
    """The policy's, and then those of the policies that it is set against."""
    added: Mapping[str, str]
    """What each column that was added to the sheet's is called."""
    tied_rows: Ints
    notes: Sequence[str]

    @property
    def contest(self) -> PolicyRun:
        return self.contests[0]

    @cached_property
    def next_in(self) -> pd.DataFrame:
        return successors.next_in(self.lineup, self.contest)


def decide(request: Request) -> Decision:
    with collecting_notes() as notes:
        registry = plugins.registry(map(plugins.PluginFile.read, request.plugins))
        policies = _policies(request, registry)
        lineup = line_up(request, policies)
        contests = [PolicyRun(policy, lineup) for policy in policies]
        types, measures = _measured(lineup, contests, registry)
        reason, tied, touched = contests[0].explain()
        applicants, added = annotated(lineup, contests, reason, tied)
        tied_rows = np.sort(lineup.rows[touched])
        decision = Decision(applicants, types, measures, lineup, contests, added, tied_rows, notes)
        for text in filter(None, _notes(decision)):
            note(text)
    return decision


def policy_tables(request: Request) -> list[dict[str, Any]]:
    """Without a policy's name, it is reserve-and-quota, or under margins `balanced`."""
    default = {
        "name": defaults.POLICY if request.margins is None else defaults.POLICY_UNDER_MARGINS
    }
    others = request.against if isinstance(request.against, list | tuple) else [request.against]
    own = {} if request.policy is None else as_table(request.policy)
    return [default | own, *map(as_table, others)]


def _policies(request: Request, registry: Registry) -> list[ConfiguredPlugin]:
    own, *others = policy_tables(request)
    policies = [configure_one(PluginKind.policy, own, registry, folder=request.folder)]
    for table in others:
        with at("against"):
            policy = configure_one(PluginKind.policy, table, registry, folder=request.folder)
            if fold(policy.label) in (fold(each.label) for each in policies):
                raise InputError(f"two policies are called {shown(policy.label)}; give one a label")
        policies.append(policy)
    return policies


def _measured(
    lineup: RankedApplicants, contests: Sequence[PolicyRun], registry: Registry
) -> tuple[pd.DataFrame, pd.DataFrame]:
    targets, order = lineup.common.targets, lineup.seated_first
    types = lineup.types[order]
    scores = np.full(len(types), np.nan) if lineup.scores is None else lineup.scores[order]
    held, playing = lineup.settled
    evaluator = Evaluator(
        Pool(types, scores, scores)[None],
        TypeQueues(types[None], len(lineup.pool)),
        lineup.seats,
        targets,
        lineup.shares,
        settled=None if playing.all() else (lineup.counts(held), lineup.counts(playing)),
    )
    indices = [configure_one(PluginKind.index, name, registry) for name in defaults.INDICES]
    chosen = [np.flatnonzero(contest.selected[order])[None] for contest in contests]
    runs, by_type = evaluator.measure(chosen, indices)
    ranks = [np.flatnonzero(contest.selected) + 1 for contest in contests]
    runs["mean_rank"] = np.array([each.mean() if len(each) else np.nan for each in ranks])
    keys = {"policy": [contest.policy.label for contest in contests]}
    keys["family"] = keys["policy"]
    rows = {
        name: [label for label in labels for _ in targets.rows] for name, labels in keys.items()
    }
    if targets.by_margins:
        rows["attribute"] = [attribute for attribute, _ in targets.rows] * len(contests)
    rows["type"] = [label for _, label in targets.rows] * len(contests)
    return _frame(rows, by_type, TYPE_MEASURES), _frame(keys, runs, RUN_MEASURES)


def _notes(decision: Decision) -> Iterator[str | None]:
    lineup, contest = decision.lineup, decision.contest
    targets, seats = lineup.common.targets, lineup.seats
    types = decision.types.iloc[: len(targets.rows)]
    if vacant := decision.measures["vacant"][0]:
        applicants = counted(len(lineup.types), "applicant")
        yield f"{vacant:,} of {counted(seats, 'seat')} stay vacant, with {applicants}"
    yield from contest.seating.notes if contest.seating else ()
    if len(decision.tied_rows):
        yield lineup.tie_notice(decision.tied_rows)
    if contest.policy.declared.meets_margins and contest.targets is targets and targets.by_margins:
        gaps = types["selected"] - types["selected"].clip(types["reserve"], types["quota"])
        found = margin_misses.in_words(zip(types["attribute"], types["type"], gaps, strict=True))
        yield found and f"the margins cannot all be met: {found}"
    if lineup.asked.has_target:
        queues = TypeQueues(lineup.types[None], len(lineup.pool))
        pools = PolicyInput(queues, None, seats, lineup.shares, lambda _: stream("unused"))
        yield margin_misses.margins_would_help(targets, pools, types["selected"].to_numpy()[None])


def _frame(
    keys: Mapping[str, object], values: dict[str, Array], kinds: dict[str, str]
) -> pd.DataFrame:
    columns = {name: to_arrow(v.ravel(), kinds.get(name, "double")) for name, v in values.items()}
    frame = to_pandas(pa.table(columns))
    return frame.assign(**keys)[[*keys, *frame]]  # type: ignore[arg-type]
