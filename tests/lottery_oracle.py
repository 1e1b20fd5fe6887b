"""Leximin chances by brute force: list every group of people, and solve plain linear programs."""

import itertools

import numpy as np
from scipy.optimize import linprog


def miss_of(rows, margins):
    """Σ (people outside a category's bounds)², and whether any maximum is passed."""
    total = 0
    is_over = False
    for column, bounds in margins.items():
        values = [row[column] for row in rows]
        for category in {*values, *bounds} - {"*"}:
            limits = bounds.get(category, bounds.get("*", {}))
            count = values.count(category)
            over = max(count - limits.get("max", count), 0)
            total += over**2 + max(limits.get("min", 0) - count, 0) ** 2
            is_over |= over > 0
    return total, is_over


def groups_within(sheet, seats, margins, leaves_vacant=False):
    """The groups that miss least, as tuples of positions. `margins` has whole numbers."""
    rows = sheet.to_dict("records")
    seated = tuple(np.flatnonzero(sheet["state"] == "seated"))
    waiting = np.flatnonzero(sheet["state"] == "")
    most = min(max(seats - len(seated), 0), len(waiting))
    ranked = {}
    for size in range(0 if leaves_vacant else most, most + 1):
        for newcomers in itertools.combinations(waiting, size):
            group = (*seated, *newcomers)
            if not (leaves_vacant and _adds_past_a_maximum(rows, group, newcomers, margins)):
                ranked[group] = miss_of([rows[i] for i in group], margins)[0], -size
    best = min(ranked.values())
    return [group for group, rank in ranked.items() if rank == best]


def _adds_past_a_maximum(rows, group, newcomers, margins):
    for person, (column, bounds) in itertools.product(newcomers, margins.items()):
        category = rows[person][column]
        count = sum(rows[i][column] == category for i in group)
        if count > bounds.get(category, bounds.get("*", {})).get("max", count):
            return True
    return False


def leximin_chances(groups, tickets):
    """Raise the lowest chance per ticket, ask of each person whether they can rise, and repeat."""
    is_in = np.array([[person in group for group in groups] for person in range(len(tickets))])
    per_ticket = is_in / np.asarray(tickets, dtype=float)[:, None]
    levels = np.zeros(len(tickets))
    is_rising = np.ones(len(tickets), dtype=bool)
    while is_rising.any():
        # The variables are each group's probability, and then the level of those still rising.
        level = _highest(
            np.append(np.zeros(len(groups)), 1),
            np.column_stack([per_ticket, -is_rising.astype(float)]),
            np.where(is_rising, 0, levels),
        )
        levels[is_rising] = level
        with_no_level = np.column_stack([per_ticket, np.zeros(len(tickets))])
        for person in np.flatnonzero(is_rising):
            is_rising[person] = (
                _highest(with_no_level[person], with_no_level, levels) > level + 1e-7
            )
    return levels * tickets


def _highest(gains, rows, least):
    adds_up = [np.append(np.ones(len(gains) - 1), 0)]
    result = linprog(-gains, A_ub=-rows, b_ub=1e-11 - least, A_eq=adds_up, b_eq=[1])
    assert result.success
    return -result.fun
