"""The product against the measurements, as a density."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator, NullFormatter

from heliosat_core.validation.breakdown import Case, figure
from heliosat_core.validation.overview import Overview
from heliosat_core.validation.summary import marked

_BINS = 60
_ACROSS = 3


def density(overview: Overview, methods: Sequence[str], component: str = "ghi") -> bytes:
    """A PNG with a panel for each method, at the stations' own steps. It holds no user's text."""
    native = overview.pairs[overview.pairs["step"] == "native"].dropna(subset=component)
    columns = [f"measured_{component}", component]
    top = 100 * np.ceil(native[columns].to_numpy().max(initial=100) / 100)
    edges = np.linspace(0, top, _BINS + 1)
    counts = {
        method: np.histogramdd(own[columns].clip(0).to_numpy(), [edges, edges])[0].T
        for method, own in native.groupby("method")
    }
    norm = LogNorm(1, max(10, *(count.max() for count in counts.values())))
    across = min(len(methods), _ACROSS)
    down = -(-len(methods) // across)
    picture = Figure(figsize=(3.2 * across + 0.7, 3.3 * down), layout="compressed")
    for number, method in enumerate(methods, 1):
        axes = picture.add_subplot(down, across, number)
        shown = axes.imshow(counts[str(method)], norm=norm, origin="lower", extent=(0, top, 0, top))
        axes.axline((0, 0), slope=1, color="0.45", linewidth=0.7)
        scores, in_sample = overview.scores[Case(method, component=component)]
        lines = (
            f"N {scores.n}",
            f"bias {scores.bias:+z.1f} W/m²",
            f"RMSE {scores.rmse:.1f} W/m²",
            f"r {figure(scores.correlation, '.3f')}",
        )
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0}
        axes.text(0.04 * top, 0.96 * top, "\n".join(lines), va="top", size=9, bbox=box)
        simulated = "SIMULATED: " * overview.archive.manifest.simulated
        axes.set_title(simulated + marked(method, in_sample), size=10, weight="bold")
        name = f"{component.upper()} (W/m²)"
        axes.set(xlabel=f"Measured {name}", ylabel=f"Satellite {name}")
        axes.spines[["top", "right"]].set_visible(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    scale = picture.colorbar(
        shown, ax=picture.axes, label="Pairs", format=LogFormatter(), aspect=30
    )
    scale.ax.yaxis.set_minor_formatter(NullFormatter())
    data = io.BytesIO()
    picture.savefig(data, format="png", dpi=160, metadata={"Software": None})
    return data.getvalue()
