"""`select`, and the `Selection` that it returns."""

import os
from pathlib import Path

import pandas as pd
from attrs import frozen

from simdiv.decisions.make_selection import make_selection
from simdiv.decisions.reporting.selection_report import SelectionReport
from simdiv.decisions.selection_decision import SelectionDecision
from simdiv.decisions.settings import SelectSettings
from simdiv.decisions.settings_from_arguments import takes_options_of


@frozen(eq=False, repr=False)
class Selection:
    """Who was selected from a sheet, and why. `simdiv.select` returns it.

    Print it, or show it in a notebook, for a summary.

    Attributes
    ----------
    applicants
        Every row and column of the input, in the same order, with further columns on the right.
        `priority` is the applicant's place in the order of merit, where 1 is best. `selected` says
        whether they got a seat, and `merit_selected` whether merit alone would have given them one.
        `reason` says why. `tie_decided` says whether a tie between equal scores settled it.
        `score_to_beat` is the score above which someone who was turned down would have been
        selected, where that can be worked out. Under a lottery, `chance` is how likely they were
        to get a seat.
    types
        A row for each policy and type: how many applied, were due and were selected. Its columns
        are those of `Results.types`.
    measures
        A row for each policy, with the group's diversity and its cost in merit. Its columns are
        those of `Results.runs`.
    """

    applicants: pd.DataFrame
    types: pd.DataFrame
    measures: pd.DataFrame
    _decision: SelectionDecision

    @property
    def next_in(self) -> pd.DataFrame:
        """Who would get the seat if someone declined it.

        There is a row for each type of which someone is selected. It names the applicant who comes
        in if the last of that type, by priority, declines and everyone else keeps their seat.
        """
        return self._decision.next_in

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the decision to a file, in the form that the file's ending asks for.

        Parameters
        ----------
        path
            A name that ends in .csv, .tsv or .parquet gets the table `applicants`. One that ends in
            .xlsx gets all the tables, and the settings that repeat the decision. One that ends in
            .html gets the record: a page that explains the decision to a committee or an auditor.
        overwrite
            Whether to replace a file that has other contents. An input file is never replaced.
        """
        SelectionReport(self._decision).save(Path(path), overwrite)

    def __repr__(self) -> str:
        return SelectionReport(self._decision).as_text()

    def _repr_html_(self) -> str:
        return SelectionReport(self._decision).as_html()


@takes_options_of(SelectSettings)
def select(settings: SelectSettings) -> Selection:
    """Fill the seats from a file or a DataFrame of applicants, with a reason for everyone.

    Usually you give `seats`, `by`, `score` and `target`. The default policy then selects one of
    the most diverse groups that these applicants allow, and among those groups the best by merit.
    `applicants` may be a DataFrame, and `target` a dict from types to weights.

    Returns
    -------
    Selection
        Everyone's outcome and reason, and a summary by type.

    Raises
    ------
    InputError
        If the sheet or an argument is wrong, or could be read in two ways.

    Examples
    --------
    Two seats are to be shared equally by two teams. The second best applicant is turned down,
    because team a already has its seat.

    >>> import simdiv
    >>> import pandas as pd
    >>> pool = pd.DataFrame({"team": ["a", "a", "a", "b"], "points": [9, 8, 7, 6]})
    >>> selection = simdiv.select(pool, seats=2, by="team", score="points", target="uniform")
    >>> selection.applicants["selected"].tolist()
    [True, False, False, True]
    >>> selection.applicants["reason"].tolist()
    ['reserved', 'quota_full', 'below_cutoff', 'reserved']
    """
    decision = make_selection(settings)
    return Selection(**decision.tables, decision=decision)
