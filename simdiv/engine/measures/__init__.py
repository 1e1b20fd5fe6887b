"""What a selection gained and what it cost, for many pools at once.

To add a measure to every run, see `definitions.py`.
"""

from simdiv.engine.measures.definitions import (
    RUN_MEASURES,
    TYPE_MEASURES,
    Measures,
    joined,
    terms_of,
)
from simdiv.engine.measures.evaluator import Evaluator
from simdiv.engine.measures.index_notes import IndexUse, give_notes_of_indices
from simdiv.engine.measures.indices_and_metrics import call_index, check_groups_stay_apart

__all__ = [
    "RUN_MEASURES",
    "TYPE_MEASURES",
    "Evaluator",
    "IndexUse",
    "Measures",
    "call_index",
    "check_groups_stay_apart",
    "give_notes_of_indices",
    "joined",
    "terms_of",
]
