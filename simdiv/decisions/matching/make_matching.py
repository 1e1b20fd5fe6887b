"""Making a matching: from settings to its tables and its notes."""

from collections.abc import Iterator, Sequence

from attrs import frozen

from simdiv.decisions.decision import Decision, digests_of
from simdiv.decisions.explaining.matching_reasons import ApplicationOutcomes, explain_applications
from simdiv.decisions.matching import tables
from simdiv.decisions.matching.market_input import MarketInput, market_input
from simdiv.decisions.matching.policy_run import MarketRun, check_against_seats, run_policy
from simdiv.decisions.plugins import plugins_for
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import at, collecting_notes, counted, note
from simdiv.planning.indices import check_each_index
from simdiv.planning.margins import check_bounds


@frozen(eq=False, kw_only=True)
class MatchingDecision(Decision):
    given: MarketInput
    runs: Sequence[MarketRun]
    """One for each of the policies."""
    explained: ApplicationOutcomes


def make_matching(settings: MatchSettings) -> MatchingDecision:
    with collecting_notes() as notes, plugins_for(settings) as plugins:
        given = market_input(settings, plugins.policies)
        _check_margins(given)
        with at("indices"):
            scenario = given.common.scenario(given.institutions.most_seats, len(given.counted))
            check_each_index(plugins.indices, given.common, scenario)
        runs = [run_policy(policy, given) for policy in plugins.policies]
        explained = explain_applications(given, runs[0])

        users_table = tables.users_table(given)
        applicants = tables.applicants_table(users_table, given, runs)
        applications, added = tables.applications_table(users_table, given, explained)
        institutions, measures = tables.measured_tables(given, runs, plugins.indices)
        for text in _notes_on(runs[0], explained, settings):
            note(text)

    sheets = {settings.sheet_option: given.lists.people.sheet}
    if given.institutions.sheet:
        sheets["institutions"] = given.institutions.sheet
    return MatchingDecision(
        settings=settings,
        policies=[run.policy for run in runs],
        indices=plugins.indices,
        sheets=sheets,
        digests=digests_of(settings, plugins, given.target_files),
        tables={
            "applicants": applicants,
            "applications": applications,
            "institutions": institutions,
            "measures": measures,
        },
        added=added,
        notes=notes,
        given=given,
        runs=runs,
        explained=explained,
    )


def _check_margins(given: MarketInput) -> None:
    def check(seats: int) -> None:
        check_bounds(given.common.targets, seats)

    with at("margins"):
        check_against_seats(check, given.institutions, "the margins")


def _notes_on(
    run: MarketRun, explained: ApplicationOutcomes, settings: MatchSettings
) -> Iterator[str]:
    if blocking := int(run.outcome.rejections.is_blocking.sum()):
        pairs = counted(blocking, "blocking pair")
        yield f"the matching has {pairs}: rejections that the rule would undo if asked again"
    if tied := int(explained.tie_decided.sum()):
        yield f"a tie, broken by {settings.tie_rule}, decided {counted(tied, 'rejection')}"
