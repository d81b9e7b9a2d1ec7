"""Pictures of a frontier and of a solution's cost distribution. Needs matplotlib."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.results import Frontier, FrontierPoint, Result
from ..risk.ties import exceeds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")
# More curves, or more stems, cannot be told apart.
MOST_CURVES = 8
MOST_STEMS = 25
BINS = 30

INK, GREY, BLUE, RED = "#222222", "#999999", "#0072b2", "#d55e00"
MARKERS = {"supported": "o", "unsupported": "D", "not proved": "X"}
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}


def check_plot_path(path: str | Path) -> None:
    """Raise an InputError now if the plot could not be drawn once the search is over."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot plot to {path}: the name must end in .png, .svg or .pdf")
    if find_spec("matplotlib") is None:
        raise InputError("plots need matplotlib: install this package's `plot` extra")
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot plot to {path}: there is no folder {Path(path).parent}")


def plot_frontier(frontier: Frontier, path: str | Path) -> None:
    """The efficient pairs, beside their distributions. Numbers and colours link the two."""
    if not frontier.points:
        raise InputError(f"cannot plot to {path}: the frontier has no points")
    with _figure(path, width=8.0) as figure:
        left, right = figure.subplots(1, 2)
        colours = _colours(len(frontier.points))
        _draw_pairs(left, frontier, colours)
        _draw_tails(right, frontier, colours)


def plot_distribution(result: Result, path: str | Path) -> None:
    """The distribution of the scenario values, with the threshold and the mean marked."""
    if not result.scenario_values or result.threshold is None:
        raise InputError(f"cannot plot to {path}: there is no solution with a threshold")
    values, weights = _distribution(result.scenario_values, result.probabilities)
    maximize = result.sense == "maximize"
    bad = exceeds(values, result.threshold, result.tolerance, maximize)
    edges = _bin_edges(values, result.threshold)
    with _figure(path, width=5.2) as figure:
        axes = figure.subplots()
        for is_bad, colour in (False, BLUE), (True, RED):
            event = _event(result) if is_bad else "meets the threshold"
            side = bad == is_bad
            label = f"{event}: probability {weights[side].sum():.4g}"
            if not side.any():
                continue
            if edges is None:
                _draw_stems(axes, values[side], weights[side], colour, label)
            else:
                # A tie belongs in the bar on the good side of the threshold.
                upper = is_bad != maximize
                own = edges[edges >= result.threshold if upper else edges <= result.threshold]
                _draw_bars(axes, values[side], weights[side], own, colour, label)
        _draw_threshold(axes, result.threshold)
        mean = float(weights @ values)
        axes.axvline(mean, color=INK, linestyle=":", linewidth=1, label=f"mean {mean:.8g}")
        axes.set(xlabel=_quantity(result).capitalize(), ylabel="Probability", ylim=(0, None))
        axes.locator_params(axis="x", nbins=6)
        figure.legend(loc="outside upper center", ncols=2)


@contextmanager
def _figure(path: str | Path, width: float) -> Iterator[Figure]:
    check_plot_path(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(STYLE):
        figure = Figure(figsize=(width, 3.4), layout="constrained")
        yield figure
        try:
            figure.savefig(path, dpi=200)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None


def _colours(count: int) -> dict[int, Any]:
    """A colour for each point whose distribution is drawn: both ends and an even spread."""
    from matplotlib import colormaps

    shown = np.linspace(0, count - 1, min(count, MOST_CURVES)).round().astype(int)
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
    return dict(zip(shown.tolist(), map(tuple, shades), strict=True))


def _draw_pairs(axes: Axes, frontier: Frontier, colours: dict[int, Any]) -> None:
    points = frontier.points
    pairs = np.array([(point.mean, point.excess_probability) for point in points])
    kinds = np.array([_kind(point) for point in points])
    hull = pairs[[point.supported for point in points]]
    axes.plot(*hull.T, color=GREY, linewidth=0.8, zorder=1)
    small = 4.5 if len(points) <= 40 else 2.2
    for kind, marker in MARKERS.items():
        look: dict[str, Any] = {"marker": marker, "linestyle": "none", "markeredgewidth": 0.7}
        if kind == "unsupported":
            look |= {"markerfacecolor": "white", "markeredgewidth": 0.9}
        if kind in kinds:
            axes.plot([], [], color=INK, markersize=5, label=kind, **look)
            plain = [i for i in np.flatnonzero(kinds == kind) if i not in colours]
            axes.plot(*pairs[plain].T, color=GREY, markersize=small, **look)
        for i, colour in colours.items():
            if kinds[i] == kind:
                axes.plot(*pairs[i], color=colour, markersize=6.5, zorder=3, **look)
    # No efficient pair lies in the corner where both are worse, so text is safe there.
    maximize = frontier.sense == "maximize"
    offset, align = ((-5, 5), "right") if maximize else ((5, 5), "left")
    for i in colours:
        axes.annotate(str(i + 1), pairs[i], offset, textcoords="offset points", ha=align, size=8)
    axes.legend(loc="upper left" if maximize else "upper right", handletextpad=0.2)
    axes.margins(0.09)
    axes.locator_params(axis="x", nbins=5)
    axes.set(xlabel=f"Expected {_quantity(frontier)}", ylabel=f"P({_event(frontier)})")
    if np.ptp(pairs[:, 1]) == 0:
        axes.set_ylim(-0.04, 1.04)
    axes.set_title("(a) Efficient frontier", loc="left", size=9)


def _draw_tails(axes: Axes, frontier: Frontier, colours: dict[int, Any]) -> None:
    """Each curve crosses the threshold at its point's probability."""
    maximize = frontier.sense == "maximize"
    for i, colour in colours.items():
        values, weights = _distribution(frontier.points[i].scenario_values, frontier.probabilities)
        order = np.argsort(values)
        below = np.r_[0, np.cumsum(weights[order])]
        steps = np.r_[values[order[:1]], values[order]]
        tail = below if maximize else 1 - below
        axes.step(steps, tail, where="post", color=colour, linewidth=1.2, label=f"point {i + 1}")
    if frontier.threshold is not None:
        _draw_threshold(axes, frontier.threshold)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.6, borderaxespad=0.2)
    axes.locator_params(axis="x", nbins=5)
    quantity = _quantity(frontier)
    axes.set(xlabel=f"{quantity.capitalize()} $t$", ylim=(-0.04, 1.04))
    axes.set_ylabel(f"P({quantity} {'<' if maximize else '>'} $t$)")
    axes.set_title(f"(b) Distribution of the {quantity}", loc="left", size=9)


def _draw_threshold(axes: Axes, threshold: float) -> None:
    axes.axvline(threshold, color=INK, linestyle="--", linewidth=0.9, label="threshold")


def _draw_stems(axes: Axes, values: Floats, weights: Floats, colour: str, label: str) -> None:
    # Values that differ only by the solver's rounding share a stem.
    distinct, stem = np.unique([float(f"{value:.7g}") for value in values], return_inverse=True)
    heights = np.bincount(stem, weights)
    axes.vlines(distinct, 0, heights, color=colour, linewidth=1.5)
    axes.plot(distinct, heights, "o", color=colour, markersize=4.5, label=label)


def _draw_bars(
    axes: Axes, values: Floats, weights: Floats, edges: Floats, colour: str, label: str
) -> None:
    heights, _ = np.histogram(values.clip(edges[0], edges[-1]), edges, weights=weights)
    filled = heights > 0
    centres = (edges[:-1] + edges[1:]) / 2
    width = 0.92 * (edges[1] - edges[0])
    axes.bar(centres[filled], heights[filled], width, color=colour, label=label)


def _bin_edges(values: Floats, threshold: float) -> Floats | None:
    """Equal bins with an edge at the threshold, or None where stems show the values better."""
    if len(np.unique(values)) <= MOST_STEMS:
        return None
    width = np.ptp(np.r_[values, threshold]) / BINS
    return threshold + width * np.arange(-BINS - 1.0, BINS + 2.0)


def _distribution(
    scenario_values: dict[str, float], probabilities: dict[str, float]
) -> tuple[Floats, Floats]:
    """The values that can occur and their probabilities, which are equal if none are given."""
    values = np.array(list(scenario_values.values()))
    weights = np.array([probabilities[name] if probabilities else 1.0 for name in scenario_values])
    return values[weights > 0], weights[weights > 0] / weights.sum()


def _kind(point: FrontierPoint) -> str:
    if not point.proved:
        return "not proved"
    return "supported" if point.supported else "unsupported"


def _quantity(result: Result | Frontier) -> str:
    return "value" if result.sense == "maximize" else "cost"


def _event(result: Result | Frontier) -> str:
    threshold = "threshold" if result.threshold is None else f"{result.threshold:.8g}"
    return f"{_quantity(result)} {'<' if result.sense == 'maximize' else '>'} {threshold}"
