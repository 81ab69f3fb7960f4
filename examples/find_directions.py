"""
Directions of arrival
=====================

Finds where radio signals come from, given a few snapshots from a line of antennas.

Neither the number of sources nor the noise is known. Two of the sources are closer than the
array's beam is wide, so the usual beamformer shows them as one.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import reweighted as rw

ANTENNAS, SNAPSHOTS = 24, 12
SOURCES = {-32.0: 0.6, 8.0: 1.0, 11.5: 0.8}  # Degrees from broadside, and amplitude.


def steering(degrees: np.ndarray) -> np.ndarray:
    """What antennas half a wavelength apart receive from each direction."""
    return np.exp(1j * np.pi * np.outer(np.arange(ANTENNAS), np.sin(np.radians(degrees))))


def record(rng: np.random.Generator) -> np.ndarray:
    """Put your own recording here: a row for each antenna, and a column for each snapshot."""
    phases = np.exp(2j * np.pi * rng.random((len(SOURCES), SNAPSHOTS)))
    clean = steering(np.array(list(SOURCES))) * list(SOURCES.values()) @ phases
    return clean + 0.15 * (rng.normal(size=clean.shape) + 1j * rng.normal(size=clean.shape))


def main() -> None:
    snapshots = record(np.random.default_rng(0))
    grid = np.arange(-60, 60.5, 0.5)
    result = rw.recover(steering(grid), snapshots, joint=True, noise_norm="auto", refit=True)
    amplitudes = np.linalg.norm(result.x, axis=1) / SNAPSHOTS**0.5
    for place in np.flatnonzero(amplitudes > 0.1 * amplitudes.max()):
        print(f"A source at {grid[place]:5.1f} degrees, of amplitude {amplitudes[place]:.2f}")

    beam = np.linalg.norm(steering(grid).conj().T @ snapshots, axis=1) / ANTENNAS / SNAPSHOTS**0.5
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), width_ratios=(2, 1))
    left.plot(grid, beam, color="0.6", label="beamformer")
    left.vlines(grid, 0, amplitudes, label="recovered")
    left.plot(list(SOURCES), list(SOURCES.values()), "ko", fillstyle="none", label="true")
    left.set(xlabel="direction, in degrees", ylabel="amplitude", ylim=(0, None))
    left.legend()
    rw.plots.noise(result, ax=right)
    Path("output").mkdir(exist_ok=True)
    figure.tight_layout()
    figure.savefig("output/directions.png", dpi=110)
    print("The picture is in output/directions.png")


if __name__ == "__main__":
    main()
