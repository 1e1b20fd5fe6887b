"""The option `unfilled`: what becomes of seats that a policy's caps leave free."""

from typing import Literal

from simdiv.extension.problem import Batch

Unfilled = Literal["merit", "vacant"]


def beyond_caps(batch: Batch, unfilled: Unfilled) -> list[int]:
    """A last ceiling for `Batch.fill` that holds nobody back, unless seats are to stay vacant."""
    return [batch.size] if unfilled == "merit" else []


def unfilled_in_words(unfilled: Unfilled) -> str:
    fate = "stay vacant" if unfilled == "vacant" else "go by priority, even past a group's limit"
    return f"Seats that are then still free {fate}."
