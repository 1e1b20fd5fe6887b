"""One colour and marker for each policy, in every figure."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex, to_rgb

from simdiv import defaults

GREY = "#767676"

# Okabe and Ito's palette, then Paul Tol's muted one: both made for colour-blind readers.
# Each colour has a marker of its own, so that colour is never the only sign.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#999933"),
    *("#882255", "#E69F00", "#332288", "#000000", "#44AA99", "#AA4499"),
)
_MARKERS = "os^DvP<hX>*p"
_FOR_OTHERS = (9, 7, 4, 6, 5, 8, 10, 11, 3, 2, 1, 0)  # the commonest built-ins' colours last
DASHES = ("-", "--", "-.", ":")


class PolicyStyle(NamedTuple):
    colour: str
    marker: str
    size: float
    dashes: str

    def points(self, every: int = 1) -> dict[str, Any]:
        """Hollow, and of different sizes, so that points that coincide all stay in sight."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "markersize": self.size,
            "markerfacecolor": "none",
            "markeredgewidth": 1.4,
            "markevery": max(every, 1),
        }


def styles(families: Sequence[str]) -> dict[str, PolicyStyle]:
    """A built-in policy has the same colour in every experiment; others take what is free."""
    taken = {name: slot for slot, name in enumerate(defaults.POLICY_COLOURS) if name in families}
    if defaults.POLICY_UNDER_MARGINS in families:  # it takes the default policy's colour if it can
        is_free = defaults.POLICY not in families
        taken[defaults.POLICY_UNDER_MARGINS] = 0 if is_free else len(defaults.POLICY_COLOURS)
    free = itertools.chain(
        (slot for slot in _FOR_OTHERS if slot not in taken.values()),
        itertools.count(len(_COLOURS)),
    )
    found = {}
    for position, name in enumerate(families):
        lap, slot = divmod(taken[name] if name in taken else next(free), len(_COLOURS))
        marker = _MARKERS[(slot + lap) % len(_MARKERS)]
        found[name] = PolicyStyle(
            _COLOURS[slot], marker, 11 - 1.8 * (position % 4), DASHES[position % 4]
        )
    return found


def styles_by_policy(rows: pd.DataFrame, families: Sequence[str]) -> dict[str, PolicyStyle]:
    """By policy. A family's members share its hue, from dark to light, and differ in all else."""
    found, of_family = {}, styles(families)
    for family, policies in rows.groupby("family", sort=False)["policy"].unique().items():
        look = of_family[str(family)]
        for i, policy in enumerate(policies):
            found[policy] = look
            if len(policies) > 1:
                tint = 0.9 * i / (len(policies) - 1) - 0.35
                colour = np.array(to_rgb(look.colour))
                colour += tint * (1 - colour if tint > 0 else colour)
                marker = _MARKERS[(_MARKERS.index(look.marker) + i) % len(_MARKERS)]
                found[policy] = PolicyStyle(
                    to_hex(tuple(colour)), marker, 6, DASHES[i % len(DASHES)]
                )
    return {policy: found[policy] for policy in rows["policy"].unique()}
