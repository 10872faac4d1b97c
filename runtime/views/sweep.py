"""The figure of `sweep`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .style import BLUE, VERMILION, styled_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = {
    "voltage_residual": "voltage residual",
    "error_against_truth": "error against the true flux",
    "mean_flux": "mean |ψ| (Wb)",
}
_MOST_TRACES = 128


def sweep_figure(
    axes: dict[str, np.ndarray], t: np.ndarray, sets: list[dict[str, Any]], fit: dict[str, Any] | None
) -> "Figure":
    """The flux of each set against time, and the best measure at hand over the first two parameters of `axes`.

    Where more parameters were varied, the measure is the least over those.
    """
    measure = next(name for name in _MEASURES if name in sets[0])
    keys, scale = list(axes)[:2], "linear" if measure == "mean_flux" else "log"
    values = np.reshape([each[measure] for each in sets], [*(len(axes[key]) for key in keys), -1]).min(axis=-1)
    labels = [f"{key.replace('_', ' ')} ({'Ω' if key.endswith('resistance') else 'H'})" for key in keys]
    with styled_figure(3.6) as figure:
        traces, plane = figure.subplots(1, 2)
        for each in sets[:: 1 + len(sets) // _MOST_TRACES]:
            traces.plot(t, each["trace"], color=BLUE, alpha=0.25, linewidth=0.7)
        if measure != "mean_flux":
            traces.plot(t, min(sets, key=lambda each: each[measure])["trace"], color=VERMILION, label="the best set")
            traces.legend(loc="lower right")
        traces.set(title=f"{len(sets)} parameter sets", xlabel="time (s)", ylabel="|ψ| (Wb)")
        if len(keys) == 1:
            plane.plot(axes[keys[0]], values, marker="o")
            plane.set(ylabel=_MEASURES[measure], yscale=scale)
        else:
            mesh = plane.pcolormesh(axes[keys[0]], axes[keys[1]], values.T, norm=scale, cmap="viridis")
            figure.colorbar(mesh, label=_MEASURES[measure])
            plane.set_ylabel(labels[1])
            plane.grid(False)
            if fit and all(key in fit["parameters"] for key in keys):
                plane.plot(*(fit["parameters"][key]["value"] for key in keys), "*", color="white", markersize=12)
                plane.set_title("The star is the fit")
        plane.set_xlabel(labels[0])
        plane.locator_params(axis="x", nbins=4)
    return figure
