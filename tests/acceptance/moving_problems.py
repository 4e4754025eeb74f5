"""Problems whose peaks move with x, and their errors in plain NumPy. The benchmarks use them too."""

import numpy as np
from scipy.optimize import linprog

PLANE = "u in interval(0, pi), v in interval(0, pi)"


def low_pass(order):
    """A circular low-pass filter of 2*order + 1 taps each way."""
    indices = f"i in 0..{order}, k in 0..{order}"
    return f"""
        variables.a = {{ for = "{indices}", start = 0 }}
        define.H = "sum(a[i, k]*cos(i*u)*cos(k*v) for {indices})"
        components = [
            {{ expr = "abs(H - 1)", for = "{PLANE} if hypot(u, v) <= 0.4*pi" }},
            {{ expr = "abs(H)", for = "{PLANE} if hypot(u, v) >= 0.6*pi" }},
        ]
    """


def low_pass_sample(order, side):
    """The columns and the target of that filter on a lattice, and on the rims of both bands."""
    u, v = (each.ravel() for each in np.meshgrid(*[np.linspace(0, np.pi, side)] * 2))
    in_bands = np.abs(np.hypot(u, v) / np.pi - 0.5) >= 0.1
    rims = np.outer([0.4 * np.pi, 0.6 * np.pi], np.exp(0.5j * np.linspace(0, np.pi, 2 * side + 1))).ravel()
    u, v = np.append(u[in_bands], rims.real), np.append(v[in_bands], rims.imag)
    along_u, along_v = (np.cos(np.outer(each, np.arange(order + 1))) for each in (u, v))
    columns = (along_u[:, :, None] * along_v[:, None, :]).reshape(len(u), -1)
    return columns, 1.0 * (np.hypot(u, v) < np.pi / 2)


def best_fit(columns, target):
    """The least largest error, by one linear program, and the coefficients that reach it."""
    level = -np.ones((len(target), 1))
    rows, cost = np.block([[columns, level], [-columns, level]]), np.eye(columns.shape[1] + 1)[-1]
    found = linprog(cost, rows, np.concatenate([target, -target]), bounds=(None, None))
    return found.fun, found.x[:-1]


def six_tones(lowest):
    """The phases for the least peak. There are about 2*lowest peaks, and many are nearly the highest."""
    tones = f"f in {lowest}..{lowest + 5}"
    amplitude = f"where(f == {lowest} or f == {lowest + 5}, 0.5, 1)"
    return f"""
        variables.phase = {{ for = "{tones}", start = 0 }}
        [[components]]
        expr = "abs(sum({amplitude}*cos(2*pi*f*t + phase[f]) for {tones}))"
        for = "t in interval(0, 1)"
    """


def highest_peak(lowest, phases):
    """By FFT, and then Newton's method from each high sample."""
    tones, waves = lowest + np.arange(6), np.array([0.5, 1, 1, 1, 1, 0.5]) * np.exp(1j * np.array(phases))
    spectrum = np.zeros(64 * lowest, dtype=complex)
    spectrum[tones] = waves
    heights = np.abs(np.fft.ifft(spectrum).real)
    angles = 2 * np.pi / len(heights) * np.flatnonzero(heights > 0.99 * heights.max())
    for _ in range(4):
        terms = waves * np.exp(1j * np.outer(angles, tones))
        angles -= (terms.imag @ tones) / (terms.real @ tones**2)
    return np.abs((waves * np.exp(1j * np.outer(angles, tones))).real.sum(axis=1)).max()
