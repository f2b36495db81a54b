"""Sliders over simulations that were run in advance.

Every number is computed here, by the library. The page's script only swaps them in, so it needs
no server and holds no estimator.
"""

import json
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from itertools import product
from typing import NamedTuple

import numpy as np

from gmmf import GroupedDesign, Simulation, simulate
from gmmf._report.labels import COLOURS, LABELS
from gmmf.book.display import HEADERS, num


class Slider(NamedTuple):
    """A control, the labels of its stops, and the stop that it starts at."""

    label: str
    stops: list[str]
    start: int


class Cell(NamedTuple):
    """A number, with the share of its cell that its bar fills."""

    key: str
    text: str
    share: float
    estimator: str


class Grid(NamedTuple):
    """A table of cells."""

    title: str
    columns: list[str]
    rows: dict[str, list[Cell]]


class Explorer:
    """Shows as HTML. `states` has a list of grids per setting, the last slider varying fastest."""

    def __init__(self, name: str, sliders: list[Slider], states: list[list[Grid]]) -> None:
        self._name, self._sliders, self._states = name, sliders, states
        shape = [len(slider.stops) for slider in sliders]
        self._first = states[np.ravel_multi_index([slider.start for slider in sliders], shape)]

    def __repr__(self) -> str:
        shown = ", ".join(f"{cell.key} {cell.text}" for cell in _cells(self._first))
        return f"{self._name}, {len(self._states)} settings, starting at: {shown}"

    def _repr_html_(self) -> str:
        data = {
            "stops": [slider.stops for slider in self._sliders],
            "states": [[[c.text, _width(c)] for c in _cells(state)] for state in self._states],
        }
        payload = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        assets = files("gmmf.book")
        style, script = (assets.joinpath(f"explorer.{end}").read_text() for end in ("css", "js"))
        return (
            f'<div class="gmmf-explorer" role="group" aria-label="{escape(self._name)}">'
            f"<style>{style}</style>"
            f'<div class="gmmf-controls">{"".join(map(_slider, self._sliders))}</div>'
            f'<div class="gmmf-grids">{"".join(map(_grid, self._first))}</div>'
            f'<script type="application/json">{payload}</script><script>{script}</script></div>'
        )


def with_first_group(design: GroupedDesign, var_v: float, mu2: float) -> GroupedDesign:
    """Set group 1's first-stage variance and strength, keeping its σ_u and its correlation."""
    pi, variance, cov_uv = design.pi.copy(), design.var_v.copy(), design.cov_uv.copy()
    cov_uv[0] *= np.sqrt(var_v / variance[0])
    pi[0], variance[0] = np.sqrt(mu2 * var_v * design.n_groups / design.n), var_v
    return design.replace(pi=pi, var_v=variance, cov_uv=cov_uv)


def grouped(
    design: GroupedDesign,
    variances: Sequence[float],
    strengths: Sequence[float],
    reps: int = 10_000,
) -> Explorer:
    """Explore group 1's variance and strength, starting from the stops nearest to `design`."""
    sliders = [
        _stops("First-stage variance of group 1", variances, design.var_v[0]),
        _stops("Strength of group 1 (μ²)", strengths, design.concentration[0]),
    ]
    names = ("2sls", "gmmf")
    states = []
    for var_v, mu2 in product(variances, strengths):
        sim = simulate(with_first_group(design, var_v, mu2), reps)
        summary = sim.summary()
        own_f = [
            Cell(f"{f}.mean", num(summary.loc[f, "mean"], 1), summary.loc[f, "mean"] / 100, name)
            for name, f in zip(names, ("f_effective", "f_robust"), strict=True)
        ]
        rows = {"Mean F (effective, robust)": own_f} | {
            HEADERS[key]: [_cell(f"{name}.{key}", summary.loc[name, key], name) for name in names]
            for key in ("relative_bias", "rejection_rate", "sd")
        }
        states.append(
            [Grid("Results", [LABELS[name] for name in names], rows), _weights(sim, names)]
        )
    return Explorer("Grouped-data explorer", sliders, states)


def panel(sims: Mapping[float, Simulation], start: float) -> Explorer:
    """Explore panel simulations, keyed by σ_u,3."""
    keys = ("relative_bias", "sd")
    states = []
    for sim in sims.values():
        summary = sim.summary()
        estimators = {
            LABELS[name]: [_cell(f"{name}.{key}", summary.loc[name, key], name) for key in keys]
            for name in ("2sls", "gmm", "gmmf", "gmmf_diag")
        }
        statistics = {
            LABELS[f]: [Cell(f"{f}.median", num(median, 1), median / 15, name)]
            for f, name in (("f_nonrobust", "2sls"), ("f_robust", "gmmf"))
            for median in [summary.loc[f, "median"]]
        }
        states.append(
            [
                Grid("Results", [HEADERS[key] for key in keys], estimators),
                Grid("First stage", ["Median"], statistics),
                _weights(sim, ("2sls", "gmmf", "gmmf_diag")),
            ]
        )
    slider = _stops("Standard deviation of the shock in period 3", list(sims), start)
    return Explorer("Panel explorer", [slider], states)


def _stops(label: str, values: Sequence[float], start: float) -> Slider:
    nearest = int(np.abs(np.subtract(values, start)).argmin())
    return Slider(label, [f"{value:.3g}" for value in values], nearest)


def _cell(key: str, value: float, estimator: str) -> Cell:
    return Cell(key, num(value), abs(value), estimator)


def _weights(sim: Simulation, names: Sequence[str]) -> Grid:
    rows = {
        f"{sim.details.index.name.title()} {label}": [
            _cell(f"{name}.weight.{label}", row[f"weight_{name}"], name) for name in names
        ]
        for label, row in sim.details.iterrows()
    }
    return Grid("Mean weights", [LABELS[name] for name in names], rows)


def _cells(state: list[Grid]) -> list[Cell]:
    return [cell for grid in state for row in grid.rows.values() for cell in row]


def _width(cell: Cell) -> int:
    return round(100 * min(cell.share, 1))


def _slider(slider: Slider) -> str:
    stop = escape(slider.stops[slider.start])
    return (
        f"<label><span>{escape(slider.label)}: <b>{stop}</b></span>"
        f'<input type="range" min="0" max="{len(slider.stops) - 1}" value="{slider.start}" '
        f'aria-label="{escape(slider.label)}" aria-valuetext="{stop}" autocomplete="off"></label>'
    )


def _grid(grid: Grid) -> str:
    def cell(item: Cell) -> str:
        return (
            f'<td data-key="{item.key}"><span>{item.text}</span>'
            f'<i style="width:{_width(item)}%;background:{COLOURS[item.estimator]}"></i></td>'
        )

    header = "".join(f'<th scope="col">{escape(text)}</th>' for text in [grid.title, *grid.columns])
    body = "".join(
        f'<tr><th scope="row">{escape(label)}</th>{"".join(map(cell, cells))}</tr>'
        for label, cells in grid.rows.items()
    )
    return f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"
