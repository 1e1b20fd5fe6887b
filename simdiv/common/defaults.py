"""The built-ins that are used when the user names none.

Outside `builtin/`, only this file knows a built-in by its name. All other code asks a plugin what
it has declared about itself; see `extension/declarations.py`. The default captions of columns are
the one exception, and are in `analysis/axis_and_table_labels.py`.
"""

POLICY = "reserve_and_quota"
POLICY_UNDER_MARGINS = "balanced"

EXPERIMENT_POLICIES = (POLICY, "merit", "hamilton", "fixed_quotas")
EXPERIMENT_POLICIES_UNDER_MARGINS = (POLICY_UNDER_MARGINS, "merit")

BASELINE = "merit"
"""The policy with no regard to types. A run's sentences compare the others with it."""

INDICES = ("quadratic", "gini_simpson", "shannon", "inverse_berger_parker")
INDEX_OF_ONE_GROUP = "shannon"
"""That of `simdiv.diversity`."""
INDEX_IN_PEOPLE = "quadratic"
"""It reads in people, so figures lead with it."""
INDICES_OF_SHARES = ("gini_simpson", "shannon", "renyi", "inverse_berger_parker")
"""These are harder to read, so the terminal shows them last."""

RATIO_METRIC = "impact_ratio"
"""Captions say whose rates it compares. Runs in the formats 1 and 2 kept only its quotients."""

PRIORITY = "score"
PROCESS = "single"

LOTTERY = "lottery"
"""The one that keeps its order from round to round of a market."""

POLICY_COLOURS = (*EXPERIMENT_POLICIES, "divisor", "lottery", "bonus", "penalty")
"""These policies take the palette's colours in this order, so that they look alike everywhere."""

CURVE_POLICIES = ("merit", "penalty", POLICY)
"""The policies whose selections are the start, the middle and the end of a trade-off curve."""
