"""MT surveys, and answers that share no code with emflow: the 1D recursion and 2D finite elements."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import solve_banded

import emflow
from helpers import EAST, NORTH

MU_0 = 4e-7 * np.pi
COMPONENTS = ("Zxx", "Zxy", "Zyx", "Zyy", "Tzx", "Tzy")


def stations(frequencies, places, components=COMPONENTS, **more):
    """Each place is east and north of a UTM-sized origin, depth, and then any of azimuth, tilt and roll."""
    keys = ("easting", "northing", "depth", "azimuth", "tilt", "roll")
    rows = [
        {"frequency": frequency, "station": f"S {number}", "component": component, **more}
        | dict(zip(keys, (EAST + place[0], NORTH + place[1], *place[2:]), strict=False))
        for frequency in frequencies
        for number, place in enumerate(places)
        for component in components
    ]
    return emflow.MtData(pd.DataFrame(rows))


def transfer(model, frequencies, places, **options):
    """In the shape (frequency, station, Ex Ey or Hz, Hx or Hy)."""
    values = emflow.forward(model, stations(frequencies, places), progress=False, **options).values
    return values.reshape(len(frequencies), len(places), 3, 2)


def box(east, north, depth, **resistivity):
    return {"easting": np.add(EAST, east), "northing": np.add(NORTH, north), "depth": depth, **resistivity}


def recursion(frequency, thicknesses, resistivities):
    """Zxy on top of layers; the last has no thickness."""
    own = np.sqrt(2j * np.pi * frequency * MU_0 * np.array(resistivities))
    impedance = own[-1]
    for thickness, resistivity, intrinsic in list(zip(thicknesses, resistivities, own, strict=False))[::-1]:
        tanh = np.tanh(intrinsic / resistivity * thickness)
        impedance = intrinsic * (impedance + intrinsic * tanh) / (intrinsic + impedance * tanh)
    return impedance


def write_profile(path, ground, east, bearing=90.0):
    """`ground` gives depth against distance along the bearing, and the surface keeps it across."""
    turn = np.radians(bearing)
    np.savetxt(path, np.c_[EAST + east * np.sin(turn), NORTH + east * np.cos(turn), ground(east)])
    return path


def finite_elements(frequency, ground, rock, places, step):
    """Zxy, Zyx and Tzy under the sea or on land, where `ground(y)` is the depth and x is the strike.

    The triangles follow the ground, and the sensors lie along it. `rock(y, z)` is the resistivity.
    """
    omega_mu, far = 2 * np.pi * frequency * MU_0, np.cumsum(step * 1.09 ** np.arange(1, 200))
    far = far[far < max(2e4, 30 * np.sqrt(np.max(rock(0.0, 1e5)) / omega_mu))]
    core = np.arange(min(places) - 10 * step, max(places) + 10.5 * step, step)
    y = np.r_[core[0] - far[::-1], core, core[-1] + far]
    floor, away = ground(y), np.r_[0, far / 4]
    # Over land the sea is a film of no account.
    water = np.maximum(floor, 0) + 1e-3
    shares = (1 - np.cos(np.linspace(0, np.pi, 70 if floor.max() > 0 else 3))[1:-1, None]) / 2
    z = np.r_[floor - water - 4 * away[::-2, None], floor - water * (1 - shares), floor + away[:, None]]
    surface, seabed = len(away[::-2]) - 1, len(z) - len(away)
    z[surface] = floor - water
    index = np.arange(z.size).reshape(z.shape)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    corners = np.concatenate([np.stack(triangle, -1).reshape(-1, 3) for triangle in ((a, b, c), (a, c, d))])
    level = corners[:, 0] // len(y)
    ys, zs = np.broadcast_to(y, z.shape).ravel()[corners], z.ravel()[corners]
    resistivity = np.where(level >= seabed, rock(ys.mean(1), zs.mean(1)), np.where(level >= surface, 0.3, 1e12))
    dy, dz = (np.roll(values, 1, 1) - np.roll(values, -1, 1) for values in (ys, zs))
    area = abs(dy[:, 0] * dz[:, 1] - dy[:, 1] * dz[:, 0])[:, None, None] / 2
    stiffness = (dy[:, :, None] * dy[:, None] + dz[:, :, None] * dz[:, None]) / (4 * area)
    mass = 1j * omega_mu * area * (1 + np.eye(3)) / 12
    along = np.r_[0, np.cumsum(np.hypot(np.diff(y), np.diff(floor)))]

    def solve(elements, top):
        """The field on the ground, and its flux down into the rock."""

        def assembled(used):
            pairs = corners[used].repeat(3, 1).ravel(), np.tile(corners[used], 3).ravel()
            return sparse.csr_array((elements[used].ravel(), pairs), (z.size, z.size))

        matrix, free, field = assembled(level >= top), index[top + 1 : -1].T.ravel(), np.zeros(z.size, complex)
        field[index[top]] = 1
        inner, width = matrix[free][:, free].tocoo(), len(z) - top
        bands = np.zeros((2 * width + 1, len(free)), complex)
        bands[width + inner.row - inner.col, inner.col] = inner.data
        field[free] = solve_banded((width, width), bands, -(matrix @ field)[free])
        return field[index[seabed]], -(assembled(level >= seabed) @ field)[index[seabed]] / np.gradient(along)

    ex, ex_slope = solve(stiffness + mass / resistivity[:, None, None], 0)
    hx, ey = solve(stiffness * resistivity[:, None, None] + mass, surface)
    answers = -1j * omega_mu * ex / ex_slope, ey / hx, -np.gradient(ex, along) / ex_slope
    return np.array([np.interp(places, y, answer) for answer in answers])


def on_profile(ground, places, bearing=90.0, aside=0.0):
    """Stations that lie along the ground, with x on the strike, and `aside` metres along it."""
    turn, places = np.radians(bearing), np.array(places, float)
    roll = np.degrees(np.arctan((ground(places + 1) - ground(places - 1)) / 2))
    east, north = places * np.sin(turn) - aside * np.cos(turn), places * np.cos(turn) + aside * np.sin(turn)
    return np.c_[east, north, ground(places), np.full(len(places), bearing - 90), 0 * roll, roll]
