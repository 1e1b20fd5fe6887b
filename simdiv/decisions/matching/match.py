"""`match`, and the `Matching` that it returns."""

import os
from pathlib import Path

import pandas as pd
from attrs import frozen

from simdiv.decisions.matching.make_matching import MatchingDecision, make_matching
from simdiv.decisions.reporting.matching_report import MatchingReport
from simdiv.decisions.settings import MatchSettings
from simdiv.decisions.settings_from_arguments import takes_options_of


@frozen(eq=False, repr=False)
class Matching:
    """Who was matched to which institution, and why. `simdiv.match` returns it.

    Print it, or show it in a notebook, for a summary.

    Attributes
    ----------
    applicants
        A row for each applicant, with their ID, the `institution` that they got, and which `choice`
        of theirs that was. The last two are missing for someone who got no place. It ends with
        the columns of `people`, if that was given.
    applications
        A row for each application, with its `outcome` and the `reason` for it. An application that
        was rejected also has `score_to_beat` and `tie_decided`.
    institutions
        A row for each institution and type, with how many were due and how many were `selected`.
    measures
        A row for each policy, with measures of the whole market such as `first_choice` and
        `segregation`.
    """

    applicants: pd.DataFrame
    applications: pd.DataFrame
    institutions: pd.DataFrame
    measures: pd.DataFrame
    _decision: MatchingDecision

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
        MatchingReport(self._decision).save(Path(path), overwrite)

    def __repr__(self) -> str:
        return MatchingReport(self._decision).as_text()

    def _repr_html_(self) -> str:
        return MatchingReport(self._decision).as_html()


@takes_options_of(MatchSettings)
def match(settings: MatchSettings) -> Matching:
    """Place applicants in institutions, as in school choice.

    Each applicant lists some institutions, best first. Each institution has its own seats, and
    chooses among those who apply to it by the policy. `id` is required. Without `by`, everyone is
    of one type. A sheet may be a DataFrame, and `institutions` may be a dict from names to seats.

    Returns
    -------
    Matching
        Everyone's place, and the reason for each rejection.

    Raises
    ------
    InputError
        If a sheet or an argument is wrong, or could be read in two ways.

    Examples
    --------
    Both pupils prefer Oak, which has one seat. Bo has more points, so Al goes to Elm.

    >>> import simdiv
    >>> import pandas as pd
    >>> pupils = pd.DataFrame({"who": ["Al", "Bo"], "points": [1, 2], "1st": "Oak", "2nd": "Elm"})
    >>> seats = {"Oak": 1, "Elm": 1}
    >>> simdiv.match(pupils, seats, id="who", score="points", choices=["1st", "2nd"]).applicants
      who institution  choice
    0  Al         Elm       2
    1  Bo         Oak       1
    """
    decision = make_matching(settings)
    return Matching(**decision.tables, decision=decision)
