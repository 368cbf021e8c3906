"""How collisions slow the two-stream instability: a sweep, beside linear theory, and a movie."""

import sys

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure
from numpy.typing import NDArray

import kari

Array = NDArray[np.float64]
K, TEMPERATURE = 0.5, 3  # of the deck


def growth_rate(times: Array, amplitudes: Array) -> float:
    linear = (times >= 12) & (times <= 20)  # after the transients, and before saturation
    return float(np.polyfit(times[linear], np.log(amplitudes[linear]), 1)[0])


def theory(nu: float) -> float:
    """The linearised equation for the wave g, on a background f that the collisions smooth."""
    v, h = np.linspace(-10, 10, 256, endpoint=False, retstep=True)
    times, dt = np.linspace(0, 20, 2001, retstep=True)
    ik = 2j * np.pi * np.fft.fftfreq(len(v), h)

    def rate(y: Array) -> Array:
        slopes = np.fft.ifft(ik * np.fft.fft(y))
        change = nu * np.fft.ifft(ik * np.fft.fft(v * y + TEMPERATURE * slopes))
        change[1] += -1j * K * v * y[1] + 1j * h * y[1].sum() / K * slopes[0]
        return np.asarray(change)

    y = np.array(2 * [v**2 * np.exp(-(v**2) / 2) / np.sqrt(2 * np.pi)])  # f and g
    amplitudes = []
    for _ in times:
        amplitudes.append(abs(y[1].sum()))
        y = y + dt * rate(y + dt / 2 * rate(y + dt / 3 * rate(y)))
    return growth_rate(times, np.array(amplitudes))


def phase_space(snapshot: kari.Snapshot) -> Array:
    field = snapshot.field("electron", slice(None))
    return np.asarray(field.dense().sum(axis=2).T * np.diff(field.axes[1])[0])


frequencies = [0, 0.0005, 0.001, 0.002]
runs = [kari.run("two-stream", {"collisions.frequency": [[nu]]}) for nu in frequencies]
histories = [run.history["electron"] for run in runs]
measured = [growth_rate(own["time"], np.sqrt(own["field_energy"])) for own in histories]
expected = [theory(nu) for nu in frequencies]
for row in zip(frequencies, measured, expected, strict=True):
    print("collision frequency {:<6} growth rate {:.4f}, theory {:.4f}".format(*row))

figure = Figure(figsize=(5, 3.6), layout="constrained")
axes = figure.subplots()
axes.plot(frequencies, expected, "k:", label="linear theory")
axes.plot(frequencies, measured, "o", label="kari")
axes.set(xlabel="collision frequency", ylabel="growth rate of the field", xticks=frequencies)
axes.legend()
figure.savefig("out/two-stream-rates.png", dpi=110)

axes.clear()
picture = axes.imshow(
    phase_space(runs[0].final),
    origin="lower",
    aspect="auto",
    extent=(0, 2 * np.pi / K, -8, 8),
    vmin=0,
    vmax=0.3,
)
movie = PillowWriter(fps=10)
with movie.saving(figure, "out/two-stream.gif", dpi=80):
    for snapshot in runs[0].snapshots:
        picture.set_data(phase_space(snapshot))
        axes.set(xlabel="x", ylabel="$v_1$", title=f"t = {snapshot.time:g}")
        movie.grab_frame()
sys.exit(0 if np.allclose(measured, expected, rtol=0.02) else 1)
