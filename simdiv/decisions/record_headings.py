"""What a record calls the columns of its tables. A change needs a new edition."""

SELECTION_HEADINGS = {
    "attribute": "Column",
    "category": "Group",
    "type": "Group",
    "seat": "Category of seat",
    "seats": "Seats",
    "available": "Applicants",
    "entitlement": "Seats due",
    "reserve": "Fewest",
    "min": "Fewest",
    "quota": "Most",
    "max": "Most",
    "selected": "Selected",
    "merit_selected": "By priority alone",
    "cutoff": "Lowest score selected",
    "if_declines": "If someone declines from",
    "row": "Next in: row",
    "id": "ID",
}
MATCHING_HEADINGS = SELECTION_HEADINGS | {
    "institution": "Institution",
    "selected": "Matched",
    "cutoff": "Lowest score matched",
}
PEOPLE_HEADINGS = {
    "weighted_score": "Weighted score",
    "chance": "Chance",
    "selected": "Selected",
    "reason": "Reason",
    "seat": "Category of seat",
    "score_to_beat": "Score to beat",
    "tie_decided": "Decided by a tie",
}
