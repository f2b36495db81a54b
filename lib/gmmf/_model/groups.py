"""Recognise instruments that mark groups, or that are a group's mean."""

import numpy as np

from gmmf._checks import Integers
from gmmf._input.sample import Variables
from gmmf._numerics.codes import n_categories
from gmmf._numerics.tolerances import LOOSE


def instrument_groups(
    variables: Variables, kept: list[int]
) -> tuple[list[tuple[list[str], Integers]], list[int]]:
    """Return each set of groups, as its labels and each row's number, and the other instruments.

    The others are given by position in `kept`.
    """
    groups = []
    for grouping in variables.groupings:
        labels = [f"{grouping.name} = {label}" for label in grouping.labels]
        groups.append((labels, grouping.of_cell[variables.cell_of_row]))
    plain = [at for at, j in enumerate(kept) if variables.instruments[j].cells is None]
    columns = [variables.instruments[kept[at]] for at in plain]
    if len(columns) < 2 or not all(((z.values == 0) | (z.values == 1)).all() for z in columns):
        return groups, plain
    # Dummies that the user made have a group too where all of them are zero.
    codes = np.full(len(variables.y.values), len(columns))
    for number, column in enumerate(columns):
        if (codes[column.values == 1] != len(columns)).any():
            return groups, plain
        codes[column.values == 1] = number
    labels = [f"{column.name} = 1" for column in columns] + ["the one with no dummy of its own"]
    return [*groups, (labels[: n_categories(codes)], codes)], []


def is_group_mean(variables: Variables) -> bool:
    """Tell whether the only instrument has the mean of x and less than its spread.

    That is so for the mean of x in each row's group, with or without the row itself. It is no
    coincidence unless that mean is zero, as it is for any two centred variables.
    """
    if len(variables.instruments) != 1 or variables.instruments[0].cells is not None:
        return False
    z = variables.instruments[0].values
    x = variables.x.values
    mean = x.mean()
    if abs(z.mean() - mean) >= LOOSE * abs(mean):
        return False
    return bool(LOOSE * x.std() < abs(mean) and z.std() < (1 - LOOSE) * x.std())
