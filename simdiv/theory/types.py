"""A population's types, and the columns that they are made of.

With the columns "sex" and "region", the type "female/north" has the category "female" in the first
and "north" in the second.
"""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from simdiv.common.arrays import Array, Ints
from simdiv.common.labels import fold, locate, natural, tidy
from simdiv.errors import InputError, shown, suggestion

Label = str | tuple[str, ...]
"""A type's name, such as "female/north", or the tuple of its categories."""

_UNNAMED_COLUMN = "type"


@frozen(eq=False)
class Column:
    """A way of sorting types into categories."""

    name: str
    labels: tuple[str, ...]
    of_types: Ints | None = None
    """Each type's category, unless the categories are the types."""

    def of(self, types: Array) -> Array:
        """The category of each of these types."""
        return types if self.of_types is None else self.of_types[types]

    def totals(self, by_type: Array) -> Array:
        """Add up each category's types: from (pools, types) to (pools, categories)."""
        if self.of_types is None:
            return by_type
        totals = np.zeros((len(self.labels), len(by_type)), dtype=by_type.dtype)
        np.add.at(totals, self.of_types, by_type.T)
        return totals.T.copy()

    def after(self, first: "Column") -> "Column":
        """The two sortings in one: from the types that `first` sorts, to these categories."""
        if first.of_types is None:
            return self
        return Column(self.name, self.labels, self.of(first.of_types))


@frozen(eq=False)
class PopulationTypes:
    """A population's types, and the columns that they are made of."""

    labels: tuple[str, ...]
    columns: Sequence[Column]
    come_from_sheet: bool
    """Whether the types are those that people in a sheet happen to have, not a given list."""
    signals: tuple[str, ...] = ()
    """The names of the population's further scores."""
    new_indices: Ints | None = None
    """If a target has put the types in another order: where each of the population's own went."""

    @classmethod
    def of(
        cls, labels: Sequence[Label], names: Sequence[str], signals: Sequence[str] = ()
    ) -> "PopulationTypes":
        """Split labels into the columns with these names.

        Without names, or with labels that do not have a part for each, the one column is `type`.
        """
        texts = tuple(map(tidy, labels))
        come_from_sheet = isinstance(labels[0], tuple)
        if len(names) < 2:
            name = tidy(names[0]) if names else _UNNAMED_COLUMN
            return cls(texts, [Column(name, texts)], come_from_sheet, tuple(signals))

        split_labels = [label if isinstance(label, tuple) else label.split("/") for label in labels]
        if any(len(parts) != len(names) for parts in split_labels):
            return cls(texts, [Column(_UNNAMED_COLUMN, texts)], come_from_sheet, tuple(signals))
        columns = []
        for position, name in enumerate(names):
            category_of_each_type = [tidy(parts[position]) for parts in split_labels]
            # A sheet's are sorted, so that one column's order says nothing of another's.
            columns.append(_column_from(tidy(name), category_of_each_type, sort=come_from_sheet))
        return cls(texts, columns, come_from_sheet, tuple(signals))

    def column(self, name: object) -> Column:
        """The column that a user means by a name."""
        names = [column.name for column in self.columns]
        (position,) = locate([name], names)
        if position is not None:
            return self.columns[position]
        if names == [_UNNAMED_COLUMN] and "/" in self.labels[0]:
            advice = "; the population's `columns` must name each part of its labels"
        else:
            advice = suggestion(name, names)
            if "did you mean" not in advice:
                advice += ". A column of a sheet must be in the population's `by`"
        raise InputError(f"there is no column {shown(name)}{advice}")

    def combined(self, columns: Sequence[Column]) -> tuple[Column, list[Column]]:
        """The coarser types that are left when only some of the columns count.

        Returns a column whose categories are the combinations that occur, such as "female/north";
        and `columns` again, now giving the category of each combination in place of each type.
        """
        if len(columns) == 1:
            (column,) = columns
            return column, [Column(column.name, column.labels)]

        combinations, combination_of_type = self._combinations(columns)
        labels = [_label_of(combination, columns) for combination in combinations.tolist()]
        order = list(range(len(labels)))
        if self.come_from_sheet:
            order.sort(key=lambda index: natural(labels[index]))
        new_indices = np.argsort(order)

        combined = Column(
            name="/".join(column.name for column in columns) or _UNNAMED_COLUMN,
            labels=tuple(labels[index] for index in order),
            of_types=new_indices[combination_of_type],
        )
        columns_of_combined = [
            evolve(column, of_types=combinations[order, position])
            for position, column in enumerate(columns)
        ]
        return combined, columns_of_combined

    def _combinations(self, columns: Sequence[Column]) -> tuple[Ints, Ints]:
        """The distinct rows of categories, (combinations, columns), and the row of each type."""
        type_count = len(self.labels)
        types = np.arange(type_count)
        categories = np.array([column.of(types) for column in columns], dtype=np.int64)
        # (types, columns), even if there are no columns
        categories = categories.reshape(-1, type_count).T
        combinations, combination_of_type = np.unique(categories, axis=0, return_inverse=True)
        return combinations, combination_of_type.ravel()


def rearranged(columns: Sequence[Column], labels: Sequence[str], new_indices: Ints) -> list[Column]:
    """A population's columns, made over for the types of a target, some of which nobody may have.

    `labels` are the target's, and `new_indices` has each population type's place among them.
    """
    if len(columns) < 2:
        return [Column(column.name, tuple(labels)) for column in columns]

    absent_types = sorted(set(range(len(labels))) - set(new_indices.tolist()))
    absent_parts = [_split_label(labels[type_index], columns) for type_index in absent_types]
    new_columns = []
    for position, column in enumerate(columns):
        categories = list(column.labels)
        category_indices = {fold(category): index for index, category in enumerate(categories)}
        of_types = np.full(len(labels), -1)
        of_types[new_indices] = column.of(np.arange(len(new_indices)))
        for type_index, parts in zip(absent_types, absent_parts, strict=True):
            category = parts[position]
            if fold(category) not in category_indices:
                category_indices[fold(category)] = len(categories)
                categories.append(category)
            of_types[type_index] = category_indices[fold(category)]
        new_columns.append(Column(column.name, tuple(categories), of_types))
    return new_columns


def _column_from(name: str, category_of_each_type: Sequence[str], *, sort: bool) -> Column:
    categories = list(dict.fromkeys(category_of_each_type))
    if sort:
        categories.sort(key=natural)
    category_indices = {category: index for index, category in enumerate(categories)}
    of_types = np.array([category_indices[category] for category in category_of_each_type])
    return Column(name, tuple(categories), of_types)


def _label_of(combination: Sequence[int], columns: Sequence[Column]) -> str:
    parts = [column.labels[index] for column, index in zip(columns, combination, strict=True)]
    return "/".join(parts) or "everyone"


def _split_label(label: str, columns: Sequence[Column]) -> list[str]:
    """A label's category in each column. A known category may hold a slash of its own."""
    parts = []
    rest = label
    for column in columns[:-1]:
        fitting = [
            category for category in column.labels if fold(rest).startswith(f"{fold(category)}/")
        ]
        part = max(fitting, key=len, default=rest.partition("/")[0])
        parts.append(part)
        rest = rest[len(part) + len("/") :]
    return [*parts, rest]
