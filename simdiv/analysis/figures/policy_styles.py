"""One colour and marker for each policy, in every figure."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from simdiv.common import defaults
from simdiv.common.arrays import Floats

GREY = "#767676"

# Okabe and Ito's palette, then Paul Tol's muted one: both made for colour-blind readers. The pale
# ones are darkened for print, and a slate grey is added. Each has a marker of its own, so that
# colour is never the only sign.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#3E97CF", "#5F6B73"),
    *("#882255", "#C08400", "#332288", "#000000", "#379C8B", "#AA4499"),
)
_MARKERS = "os^DvP<hX>*p"
_FOR_OTHERS = (9, 7, 4, 6, 5, 8, 10, 11, 3, 2, 1, 0)  # the commonest built-ins' colours last
_DASHES = ("-", "--", "-.", ":")

_LEAST_CONTRAST = 3
"""Against white paper. It is what the Web Content Accessibility Guidelines ask of graphics."""
_DARKEST_SHADE = 0.5
_FILLS = ("none", "full", "left", "right", "bottom", "top")
_MEMBER_SIZE = 6


class PolicyStyle(NamedTuple):
    colour: str
    marker: str
    size: float
    dashes: str
    fill: str = "none"
    """Mostly hollow, and of different sizes, so that points that coincide all stay in sight."""

    def smaller(self) -> "PolicyStyle":
        """With markers that suit a line of many points."""
        return self._replace(size=max(0.7 * self.size, 5))

    def points(self, every: int = 1) -> dict[str, Any]:
        """Keyword arguments for Matplotlib's `plot`."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "markersize": self.size,
            "fillstyle": self.fill,
            "markeredgewidth": 1.4,
            "markevery": max(every, 1),
        }


class Palette:
    """The styles of one figure. Its panels may show different policies, or different runs."""

    def __init__(self) -> None:
        self.families: dict[str, PolicyStyle] = {}
        self.policies: dict[str, PolicyStyle] = {}
        self._slots: dict[str, int] = {}
        """Each family's place among the colours."""
        self._members: dict[str, list[str]] = {}

    def add_families(self, families: Sequence[str]) -> None:
        """A built-in policy has the same colour in every experiment; others take what is free."""
        new = [name for name in families if name not in self._slots]
        for name, slot in _usual_slots(new).items():
            if slot not in self._slots.values():
                self._slots[name] = slot
        free = (slot for slot in _slots_for_others() if slot not in self._slots.values())
        for name in new:
            if name not in self._slots:
                self._slots[name] = next(free)
            self.families[name] = _family_style(self._slots[name], position=len(self.families))

    def add_policies(self, policies: pd.DataFrame) -> None:
        """Add all the policies of a run, so that none looks different when others are left out."""
        by_family = policies.groupby("family", sort=False)["policy"].unique()
        self.add_families(list(by_family.index))
        for family, own in zip(by_family.index, by_family, strict=True):
            members = list(dict.fromkeys([*self._members.get(family, []), *own]))
            self._members[family] = members
            looks = _member_styles(self.families[family], len(members))
            for policy, look in zip(members, looks, strict=True):
                self.policies.setdefault(policy, look)


_PALETTES: "WeakKeyDictionary[Figure, Palette]" = WeakKeyDictionary()


def palette_of(ax: Axes, policies: pd.DataFrame) -> Palette:
    """The palette of the figure that the axes are in, once it has a run's policies."""
    figure = ax.get_figure(root=True)
    assert figure
    palette = _PALETTES.setdefault(figure, Palette())
    palette.add_policies(policies)
    return palette


def styles_by_policy(
    ax: Axes, policies: pd.DataFrame, rows: pd.DataFrame
) -> dict[str, PolicyStyle]:
    """The styles of the policies in some rows of a summary. `policies` are all those of the run."""
    palette = palette_of(ax, policies)
    return {policy: palette.policies[policy] for policy in rows["policy"].unique()}


def styles(families: Sequence[str]) -> Mapping[str, PolicyStyle]:
    """For a figure that shows no run."""
    palette = Palette()
    palette.add_families(families)
    return palette.families


def ink_on(background: Floats) -> str:
    """Whichever of black and white is the easier to read on this colour."""
    with_white = _contrast(background)
    with_black = _contrast((0, 0, 0)) / with_white
    return "white" if with_white > with_black else "black"


def _usual_slots(families: Sequence[str]) -> dict[str, int]:
    slots = {name: slot for slot, name in enumerate(defaults.POLICY_COLOURS) if name in families}
    if defaults.POLICY_UNDER_MARGINS in families:  # it takes the default policy's colour if it can
        is_free = defaults.POLICY not in families
        slots[defaults.POLICY_UNDER_MARGINS] = 0 if is_free else len(defaults.POLICY_COLOURS)
    return slots


def _slots_for_others() -> Iterator[int]:
    return itertools.chain(_FOR_OTHERS, itertools.count(len(_COLOURS)))


def _family_style(slot: int, position: int) -> PolicyStyle:
    """Once the colours run out they come round again, with other markers."""
    lap, colour = divmod(slot, len(_COLOURS))
    return PolicyStyle(
        colour=_COLOURS[colour],
        marker=_MARKERS[(colour + lap) % len(_MARKERS)],
        size=11 - 1.8 * (position % 4),
        dashes=_DASHES[position % len(_DASHES)],
    )


def _member_styles(family: PolicyStyle, count: int) -> list[PolicyStyle]:
    """A family shares a hue and a marker. Its members differ in shade, dashes and fill.

    The markers of a large family all stay hollow, as its shades then read best as a scale.
    """
    if count == 1:
        return [family]
    looks = []
    for position, shade in enumerate(_shades(family.colour, count)):
        fill = _FILLS[position] if count <= len(_FILLS) else "none"
        dashes = _DASHES[position % len(_DASHES)]
        looks.append(PolicyStyle(shade, family.marker, _MEMBER_SIZE, dashes, fill))
    return looks


def _shades(colour: str, count: int) -> list[str]:
    """From dark to the palest that still prints well."""
    hue = np.array(to_rgb(colour))
    palest = hue
    for share_of_white in np.arange(0.02, 1, 0.02):
        paler = hue + share_of_white * (1 - hue)
        if _contrast(to_rgb(to_hex(tuple(paler)))) < _LEAST_CONTRAST:
            break
        palest = paler
    return [to_hex(tuple(shade)) for shade in np.linspace(_DARKEST_SHADE * hue, palest, count)]


def _contrast(colour: Sequence[float] | Floats) -> float:
    """The ratio of white's luminance to this colour's, from 1 to 21."""
    channels = np.asarray(colour)
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    luminance = float(linear @ [0.2126, 0.7152, 0.0722])
    return 1.05 / (luminance + 0.05)
