"""What repeats a decision: its settings, the versions, and the digests of its inputs."""

import platform
import re
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from simdiv.decisions import settings_file
from simdiv.decisions.decision import DecisionBasis
from simdiv.decisions.fingerprints import digest_of, fingerprint_of
from simdiv.decisions.settings_in_full import settings_in_full
from simdiv.extension.registry import BUILT_IN
from simdiv.labels import escaped
from simdiv.planning.settings import relative

EDITIONS = {"1": "0.3.0", "2": "0.4.0"}
"""Each with the first version to write it. Add one when a record's words or columns change."""
THIS_EDITION = max(EDITIONS, key=int)

# The names of facts.
SEED = "seed"
FINGERPRINT = "fingerprint"
EDITION = "edition of the record"
SIMDIV = "simdiv version"
PYTHON = "Python version"
SETTINGS_FILE = "file of settings"
SOURCE_OF = "source of "
DIGEST_OF = "SHA-256 of "
DATAFRAME_DIGEST = re.compile(f"{DIGEST_OF}the (\\w+), as CSV")

PACKAGES = ("simdiv", "numpy", "scipy", "highspy")
"""Their versions may decide what a seed draws."""


def settings_as_toml(decision: DecisionBasis, folder: Path) -> str:
    """A file of settings that decides the same again, if it is saved in that folder."""
    values = settings_in_full(decision, partial(relative, start=folder), with_policy_defaults=True)
    comments = ""
    for name, sheet in decision.sheets.items():
        if sheet.path is None:
            comments += f"# Add the path of `{name}` here. It came from a DataFrame.\n"
    return comments + settings_file.as_toml(values)


def facts(decision: DecisionBasis, folder: Path) -> list[tuple[str, str]]:
    """Each with its name."""
    seed = decision.settings.seed
    found = [(SEED, "none" if seed is None else str(seed)), (FINGERPRINT, fingerprint_of(decision))]
    found += [(EDITION, THIS_EDITION), *versions().items(), (PYTHON, platform.python_version())]
    file = decision.settings.file
    found.append((SETTINGS_FILE, str(relative(file, folder)) if file else "none"))
    priorities = [policy.sees.priority for policy in decision.policies if policy.sees.priority]
    for configured in *decision.policies, *priorities, *decision.indices:
        if configured.plugin.origin != BUILT_IN:
            found.append((f"{SOURCE_OF}{configured.plugin.name}", configured.plugin.origin))
    for path, digest in decision.digests_of_files.items():
        found.append((f"{DIGEST_OF}{relative(path, folder)}", digest))
    for name, sheet in decision.sheets.items():
        if sheet.path is None:
            found.append((f"{DIGEST_OF}the {name}, as CSV", digest_of(sheet)))
    return found


def versions() -> dict[str, str]:
    """By the names that they have as facts."""
    return {f"{name} version": version(name) for name in PACKAGES}


def as_table(decision: DecisionBasis, folder: Path) -> pd.DataFrame:
    """For a workbook's sheet `record`."""
    lines = settings_as_toml(decision, folder).split("\n")
    rows = [*facts(decision, folder), *(("settings", line) for line in lines if line)]
    rows = [(escaped(item), escaped(value)) for item, value in rows]  # a path may be any bytes
    return pd.DataFrame(rows, columns=["item", "value"])
