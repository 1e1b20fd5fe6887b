"""What figures, the report and tables for a paper call things: the user's words, or ours."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from simdiv.extension.sweeps import flattened, texts_in_label

MEASURES = {
    "quadratic": "Diversity (−Σ deviation², people²)",
    "swaps_to_frontier": "Swaps to the frontier (people)",
    "on_frontier": "Share of pools on the frontier",
    "merit_loss": "Merit loss (mean score given up)",
    "mean_score": "Mean score of those selected",
    "displaced": "Top applicants displaced (people)",
    "vacant": "Seats left vacant",
    "time_on_frontier": "Share of time on the frontier",
    "offers": "Offers made",
    "filled_at": "Time at which all seats were filled",
    "selected": "Seats filled",
    "mean_rank": "Mean rank of those selected",
    "rq_dominates": "Share dominated by reserve-and-quota",
    "gini_simpson": "Gini–Simpson index, target-adjusted",
    "shannon": "Shannon entropy, target-adjusted",
    "renyi": "Rényi entropy, target-adjusted",
    "inverse_berger_parker": "Inverse Berger–Parker index, target-adjusted",
    "min_score": "Lowest score selected",
    "passed_over": "Applicants passed over",
    "impact_ratio": "Ratio of selection rates",
    "success_rate": "Share of those selected who succeed",
    "mean_choice": "Mean choice of those matched",
    "first_choice": "Share with their first choice",
    "better_off": "Share better off than under merit",
    "worse_off": "Share worse off than under merit",
    "blocking_pairs": "Blocking pairs",
    "segregation": "Segregation (dissimilarity index)",
}
LOWER_IS_BETTER = (
    *("merit_loss", "displaced", "mean_rank", "passed_over", "swaps_to_frontier", "vacant"),
    *("rq_dominates", "mean_choice", "worse_off", "blocking_pairs", "segregation"),
    *("offers", "filled_at"),
)
HIGHER_IS_BETTER = (
    *("mean_score", "min_score", "success_rate", "selected", "first_choice", "better_off"),
    *("on_frontier", "time_on_frontier", "impact_ratio"),
    *("quadratic", "gini_simpson", "shannon", "renyi", "inverse_berger_parker"),
)
# These are shown as percentages, as are truth values and a process's `proportions`.
SHARES_AMONG_METRICS = ("success_rate",)
SHARES_IN_A_MARKET = ("first_choice", "better_off", "worse_off")
BY_TYPE = {
    "available": "Applicants",
    "entitlement": "Seats due",
    "reserve": "Reserve",
    "quota": "Quota",
    "selected": "Number selected",
    "cutoff": "Lowest score selected",
    "share": "Share of those selected",
    "selection_rate": "Selection rate",
}
_PATHS = {
    r"population\.size": "Applicants in each pool",
    r"population\.types\.(.+)\.share": "Share of type {} among applicants",
    r"population\.types\.(.+)\.count": "Applicants of type {}",
    r"population\.types\.(.+)\.score\.loc": "Location of type {}'s scores",
    r"population\.types\.(.+)\.score\.scale": "Scale of type {}'s scores",
    r"population\.types\.(.+)\.signals\.(.+)\.loc": "Location of type {}'s {}",
    r"population\.shares\.(.+)": "Share of type {} among applicants",
    r"priority\.bias\.(.+)": "Bias in type {}'s scores",
    r"priority\.scale\.(.+)": "Factor on type {}'s scores",
    r"priority\.weights\.(.+)": "Weight of {}",
    r"process\.size": "Size of the shortlist",
    r"process\.levels\.(\D.*)": "Size of the level {}",
    r"process\.attrition\.(.+)": "Attrition of type {}",
    r"process\.policy_at": "Level that the policy fills",
    r"target\.(.+)": "Target weight of type {}",
}
_OBVIOUS = {"population", "types", "priority", "process", "policies", "sees", "metrics", "indices"}


class DisplayNames:
    def __init__(self, labels: Mapping[str, Any] | None = None) -> None:
        self._own = {key: str(text) for key, text in flattened(labels or {})}

    def name(self, name: str) -> str:
        """Of a family of policies, or of a type such as "a" or "region: north"."""
        column, colon, category = name.partition(": ")
        if name in self._own or not colon:
            return self._own.get(name, name)
        return f"{self.name(column)}: {self.name(category)}"

    def measure(self, name: str, type: str | None = None) -> str:
        words = (
            self._own.get(name)
            or (type is not None and BY_TYPE.get(name))
            or MEASURES.get(name, name)
        )
        return words if type is None else f"{words}, {self.name(type)}"

    def path(self, path: str) -> str:
        if path in self._own:
            return self._own[path]
        for pattern, words in _PATHS.items():
            if found := re.fullmatch(pattern, path):
                return words.format(*map(self.name, found.groups()))
        words = " ".join([step for step in path.split(".") if step not in _OBVIOUS] or [path])
        return words[:1].upper() + words[1:].replace("_", " ")

    def settings(self, values: Mapping[str, Any]) -> str:
        """Swept paths and their values, as a title."""
        return "; ".join(f"{self.path(path)}: {brief(value)}" for path, value in values.items())

    def policy(self, label: str, family: str) -> str:
        """The label "penalty(weight=0.1)" reads "penalty, weight 0.1"."""
        if label in self._own or not (values := self.varied(label, family)):
            return self.name(label)
        return ", ".join([self.name(family), *map(" ".join, values.items())])

    def varied(self, label: str, family: str) -> dict[str, str]:
        """What `vary` set for one of a family, read back from its label."""
        found = {}
        for path, value in texts_in_label(label, family).items():
            if one := re.fullmatch(r"\{([^=]*)=([^=]*)\}", value):  # as in points={b=0.5}
                path, value = f"{path}.{one[1]}", one[2]
            *steps, last = path.split(".")
            before = [step for step in steps[-1:] if step not in {*_OBVIOUS, "weights"}]
            words = self._own.get(path) or " for ".join([*before, self.name(last)])
            found[words if words not in found else path] = (
                "∞" if value == "inf" else value.strip("{}")
            )
        return found


def told_apart(words: Mapping[str, str]) -> dict[str, str]:
    """The words for some names. Where two have the same words, each gets its name added."""
    uses = Counter(words.values())
    return {name: f"{text} ({name})" if uses[text] > 1 else text for name, text in words.items()}


def brief(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


# Filling in a page's template, so that users' text stays text


def filled_template(template: str, /, **values: object) -> str:
    """The template's path is from the top of the package."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simdiv", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["brief"] = brief
    return environment.get_template(template).render(**values)
