"""The plot of a fit: measured speeds beside modelled ones."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from fleetree.robots.identification.drives import Drive
from fleetree.robots.identification.fitting import Fit

_LABELS = ("speed, m/s", "turn rate, rad/s")
_CLOSE_UP = 5.0


def draw_fit(found: Fit, drives: Sequence[Drive], names: Sequence[str]) -> bytes:
    """A PNG, with a row for each axis of each drive: the whole of it, and its sharpest change."""
    figure = Figure((13, 5.5 * len(drives)), layout="constrained")
    rows = figure.subplots(2 * len(drives), 2, width_ratios=(3, 1), sharey="row")
    for number, (drive, name) in enumerate(zip(drives, names, strict=True)):
        times, modelled = drive.times - drive.times[0], found.modelled(drive)
        rows[2 * number, 0].set_title(name, loc="left", parse_math=False)
        rows[2 * number, 1].set_title("the sharpest change", loc="left")
        for axis, (whole, close) in enumerate(rows[2 * number : 2 * number + 2]):
            usable, commanded = drive.usable[:, axis], drive.commanded[:, axis]
            measured = np.where(drive.spikes[:, axis], np.nan, drive.speeds[:, axis])
            for panel in (whole, close):
                panel.plot(
                    times,
                    np.where(usable, measured, np.nan),
                    ".",
                    ms=3,
                    c="#4c8dc9",
                    label="measured",
                )
                panel.plot(
                    times,
                    np.where(usable, np.nan, measured),
                    ".",
                    ms=3,
                    c="#cccccc",
                    label="not used",
                )
                panel.step(times, commanded, where="post", lw=0.8, c="#333333", label="commanded")
                panel.plot(times, modelled[:, axis], lw=1.5, c="#e2661f", label="modelled")
                panel.set_xlabel("time, s")
            middle = times[np.argmax(np.abs(modelled[:, axis] - commanded) * usable)]
            close.set_xlim(middle - _CLOSE_UP / 3, middle + 2 * _CLOSE_UP / 3)
            whole.set(ylabel=_LABELS[axis], xlim=(0, max(times[-1], 1)))
    figure.legend(
        *rows[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=4, frameon=False
    )
    figure.savefig(file := io.BytesIO(), format="png", dpi=100)
    return file.getvalue()
