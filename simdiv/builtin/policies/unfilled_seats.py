"""The option `unfilled`: what becomes of seats that a policy's caps leave free."""

from typing import Literal

from simdiv.extension.problem import Batch

Unfilled = Literal["merit", "vacant"]


def beyond_caps(batch: Batch, unfilled: Unfilled) -> list[int]:
    return [batch.size] if unfilled == "merit" else []
