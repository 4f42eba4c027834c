"""Plots through Matplotlib, which is imported only when one is asked for."""

from typing import Any

from ._arrays import Array

MOST_AXES = 6


def stack(labels: list[str]) -> tuple[Any, list[Any]]:
    """A figure with an axis for each label, over one time axis."""
    from matplotlib import pyplot

    size = (9, 1 + 2 * len(labels))
    figure, grid = pyplot.subplots(
        len(labels), sharex=True, squeeze=False, figsize=size, layout="constrained"
    )
    axes = list(grid[:, 0])
    for axis, label in zip(axes, labels, strict=True):
        axis.set_ylabel(label, parse_math=False)
    axes[-1].set_xlabel("t")
    return figure, axes


def trace(axis: Any, t: Array, mean: Array, std: Array | None, label: str | None = None) -> None:
    """A line, with a band of two standard deviations."""
    (line,) = axis.plot(t, mean, linewidth=1, label=label)
    if std is not None:
        axis.fill_between(t, mean - 2 * std, mean + 2 * std, color=line.get_color(), alpha=0.25, linewidth=0)
