"""From a data frame or arrays to a fitted model."""
