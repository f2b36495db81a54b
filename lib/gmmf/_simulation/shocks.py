"""Seeds, and the standardised shocks that row-level samplers draw."""

from collections.abc import Callable

import numpy as np

from gmmf._checks import Floats, finite_array, whole_number

Shocks = Callable[[np.random.Generator, tuple[int, ...]], Floats]
# What one chunk of replications yields: a value per replication, and one per group or period.
Replications = tuple[dict[str, Floats], dict[str, Floats]]


def generator(seed: int) -> np.random.Generator:
    """Return the random generator for a seed."""
    return np.random.default_rng(whole_number(seed, "seed", 0))


def draw_shocks(shocks: Shocks | None, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Draw independent shocks with mean 0 and variance 1; normal unless `shocks` is given."""
    if shocks is None:
        return rng.standard_normal(shape)
    values = finite_array(shocks(rng, shape), "The output of shocks")
    if values.shape != shape:
        raise ValueError(f"shocks(rng, shape) must return the shape {shape}; got {values.shape}.")
    return values
