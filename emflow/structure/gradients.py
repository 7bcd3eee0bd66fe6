"""An image's gradient at its own resolution, and the products of it that are averaged into cells.

Each derivative is the slope of a Gaussian-weighted line through the live samples. Among even samples that is the
derivative of a Gaussian; it also holds for uneven ones, and sees no step at the edge of a gap.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import ndimage, sparse

from ..earth.grid import centres
from .cube import Axis, Cube
from .footprints import ramp

# The tensor's components, along depth (0), the cube's rows (1) and its columns (2).
PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
LONGEST_WAVELENGTH_M = 400.0
# In samples. A narrower Gaussian is aliased, and its slope is then no longer the derivative of its mean.
_NARROWEST = 0.85
# In traces, to keep the halo small.
_WIDEST = 3.0
_REACH = 4.0
_PROBES, _PROBED_SIDE = 5, 4
# Beyond this many times a trace's usual peak, a sample is a spike or a placeholder.
_LOUDEST = 1e3
# The limit where the probe finds no live trace. Its square must not overflow.
_LOUDEST_UNPROBED = 1e15


def probe(cube: Cube, levels: slice, rows: slice, columns: slice) -> tuple[float, float]:
    """A trace's usual peak, or 0, and the dominant wavelength in metres, from patches spread over the image."""

    def patches(part: slice) -> list[slice]:
        count = _PROBES ** (2 if cube.shape[1] == 1 else 1)
        starts = np.unique(centres(np.linspace(part.start, part.stop, count + 1)).astype(int))
        return [slice(start, min(start + _PROBED_SIDE, part.stop)) for start in starts]

    places = product(patches(rows), patches(columns))
    blocks = [cube.read(levels, *place).reshape(levels.stop - levels.start, -1) for place in places]
    with np.errstate(invalid="ignore"):
        traces = np.ma.masked_invalid(np.hstack(blocks).astype(float))
    peaks = abs(traces).max(axis=0).filled(0)
    if not peaks.any():
        return 0.0, 8 * cube.depths.spacing
    traces = traces[:, peaks > 0] / peaks[peaks > 0]
    power = (abs(np.fft.rfft((traces - traces.mean(axis=0)).filled(0), 2 * len(traces), axis=0)) ** 2).sum(axis=1)
    # The autocorrelation first crosses zero at a quarter of the wavelength, whatever white noise is added.
    correlation = np.fft.irfft(power)
    lag = max(int(np.argmax(correlation <= 0)), 1)
    crossing = lag + correlation[lag] / max(correlation[lag - 1] - correlation[lag], 1e-30)
    wavelength_m = 4 * max(crossing, 1) * cube.depths.spacing
    return float(np.quantile(peaks[peaks > 0], 0.9, method="lower")), min(float(wavelength_m), LONGEST_WAVELENGTH_M)


def _gaussian(axis: Axis, outputs: np.ndarray, sigma_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """On (output, tap): the samples near each output, their weights, and their offsets in metres."""
    sigmas = _sigmas(axis, outputs, sigma_m)[:, None]
    middles = axis.centres[outputs, None]
    first, end = (np.searchsorted(axis.centres, middles + side * _REACH * sigmas) for side in (-1, 1))
    taps = first + np.arange((end - first).max())
    samples = np.minimum(taps, end - 1)
    offsets = axis.centres[samples] - middles
    weights = np.exp(-0.5 * (offsets / sigmas) ** 2) * axis.widths[samples] * (taps < end)
    return samples, weights / weights.sum(axis=1, keepdims=True), offsets


def _sigmas(axis: Axis, outputs: np.ndarray, sigma_m: float) -> np.ndarray:
    return np.maximum(sigma_m, _NARROWEST * axis.widths[outputs])


def _matrix(samples: np.ndarray, weights: np.ndarray, sample_count: int) -> sparse.csr_array:
    outputs = np.repeat(np.arange(len(samples)), samples.shape[1])
    entries = weights.ravel().astype(np.float32), (outputs, samples.ravel())
    return sparse.csr_array(entries, shape=(len(samples), sample_count))


def _mean_and_slope(axis: Axis, outputs: np.ndarray, sigma_m: float) -> tuple[sparse.csr_array, sparse.csr_array]:
    samples, weights, offsets = _gaussian(axis, outputs, sigma_m)
    offsets = (offsets - (weights * offsets).sum(axis=1, keepdims=True)) / sigma_m
    slopes = weights * offsets / np.maximum((weights * offsets**2).sum(axis=1, keepdims=True), 1e-9)
    return _matrix(samples, weights, len(axis)), _matrix(samples, slopes, len(axis))


class _Sideways:
    """The filters along one horizontal axis of a tile. Offsets are in units of `sigma_m`."""

    def __init__(self, axis: Axis, part: slice, sigma_m: float) -> None:
        outputs = np.arange(part.start, part.stop)
        samples, weights, offsets = _gaussian(axis, outputs, sigma_m)
        self.padded = slice(int(samples.min()), int(samples.max()) + 1)
        self.core = slice(part.start - self.padded.start, part.stop - self.padded.start)
        self.moments = [
            _matrix(samples - samples.min(), weights * (offsets / sigma_m) ** power, np.ptp(samples) + 1).toarray()
            for power in range(3)
        ]
        self.full_variance = ((_sigmas(axis, outputs, sigma_m) / sigma_m) ** 2).astype(np.float32)


class Gradients:
    """Derivatives are per `sigmas_m` of their axis, which keeps them of one size in single precision."""

    def __init__(self, cube: Cube, levels: slice, amplitude: float, wavelength_m: float) -> None:
        self._cube, self._levels, self._amplitude = cube, levels, amplitude
        depths = Axis(cube.depths.centres[levels], cube.depths.edges[levels.start : levels.stop + 1])
        narrow_m = max(wavelength_m / 8, _NARROWEST * depths.spacing)
        # Between distant traces a steep reflector's high frequencies are aliased, so only its low ones are kept.
        sigma_m = max(narrow_m, min(0.4 * max(cube.plan.rows.spacing, cube.plan.columns.spacing), wavelength_m / 3.5))
        self.sigmas_m = (
            sigma_m,
            *(
                float(np.clip(1.5 * sigma_m, _NARROWEST * axis.spacing, _WIDEST * axis.spacing))
                for axis in (cube.plan.rows, cube.plan.columns)
            ),
        )
        # The smoothed traces need only about one sample for each sigma, and none where the filter is cut short.
        outputs = np.arange(0, len(depths), max(1, int(1.2 * narrow_m / depths.widths.max())))
        room_m = np.minimum(depths.centres - depths.edges[0], depths.edges[-1] - depths.centres)[outputs]
        is_whole = room_m > 2.5 * _sigmas(depths, outputs, sigma_m)
        self._outputs = outputs = outputs[is_whole] if is_whole.any() else outputs
        self.depths = Axis.through(depths.centres[outputs])
        self._smooth, self._slope = _mean_and_slope(depths, outputs, sigma_m)
        # Over its wavenumber, the slope is the value a quarter of a period later; together they give the envelope.
        smooth, slope = _mean_and_slope(depths, outputs, narrow_m)
        self._quadrature = smooth, slope * np.float32(max(wavelength_m / narrow_m, 6) / (2 * np.pi))
        self._wavelength_samples = 2 * int(4 * narrow_m / depths.spacing) + 1

    def products(self, rows: slice, columns: slice) -> Iterator[tuple[str, np.ndarray]]:
        """Named blocks on a tile's traces: "cover" on the cube's own levels, and the others on `depths`."""
        plan = self._cube.plan
        down, along = _Sideways(plan.rows, rows, self.sigmas_m[1]), _Sideways(plan.columns, columns, self.sigmas_m[2])
        core = np.s_[:, down.core, along.core]
        block = np.ascontiguousarray(self._cube.read(self._levels, down.padded, along.padded))
        is_known, is_usable = self._clean(block)

        def in_depth(matrix: sparse.csr_array) -> np.ndarray:
            return (matrix @ block.reshape(len(block), -1)).reshape(is_usable.shape) * is_usable

        yield "cover", is_known[core]
        yield "usable", is_usable[core]
        yield "energy", in_depth(self._quadrature[0])[core] ** 2 + in_depth(self._quadrature[1])[core] ** 2
        value, slope = in_depth(self._smooth), in_depth(self._slope)

        def moment(field: np.ndarray, row_power: int, column_power: int) -> np.ndarray:
            across = field if len(plan.rows) == 1 else down.moments[row_power] @ field
            flat = across.reshape(-1, across.shape[2]) @ along.moments[column_power].T
            return flat.reshape(*across.shape[:2], -1)

        # Without mutes, one level of the mask stands for all.
        mask = (is_usable[:1] if (is_usable == is_usable[:1]).all() else is_usable).astype(np.float32)
        scale = 1 / np.maximum(moment(mask, 0, 0), 1e-6)
        mean = moment(value, 0, 0) * scale
        gradient, trust = {0: moment(slope, 0, 0) * scale}, mask[core]
        full_variances = {1: down.full_variance[:, None], 2: along.full_variance}
        for axis, (row_power, column_power) in ((1, (1, 0)), (2, (0, 1)))[len(plan.rows) == 1 :]:
            offset = moment(mask, row_power, column_power) * scale
            variance = moment(mask, 2 * row_power, 2 * column_power) * scale - offset**2
            gradient[axis] = (moment(value, row_power, column_power) * scale - offset * mean) / np.maximum(
                variance, 0.1
            )
            # A slope from one side is poor, and counts only where there is no better.
            spread = variance / full_variances[axis]
            trust = trust * (0.97 * ramp(spread, 0.6, 0.95) + 0.03 * (spread > 0.2))
        for first, second in PAIRS:
            if first in gradient and second in gradient:
                yield f"tensor{first}{second}", trust * gradient[first] * gradient[second]
        # What neighbouring traces do not share is noise, and its spectrum tells how it falls on each derivative.
        yield "noise0", trust * (slope[core] - gradient[0]) ** 2
        unshared = trust * (value[core] - mean) ** 2
        for axis in list(gradient)[1:]:
            yield f"noise{axis}", unshared / (2 * full_variances[axis])

    def _clean(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scale the block and zero its gaps. Returns which samples are known, and which on `depths` are usable."""
        shape = (-1, *block.shape[1:])
        traces = block.reshape(len(block), -1)
        is_known = abs(traces) < min(_LOUDEST * self._amplitude or _LOUDEST_UNPROBED, float(np.finfo(np.float32).max))
        traces[~is_known] = 0
        traces /= np.float32(self._amplitude or 1)
        # A constant run at either end of a trace is a mute, whether it is filled with zero or with a placeholder.
        changes = traces[1:] != traces[:-1]
        first, last = changes.argmax(axis=0), len(changes) - changes[::-1].argmax(axis=0)
        levels = np.arange(len(traces))[:, None]
        is_known &= (levels >= first + (first > 0)) & (levels <= last - (last < len(changes))) & changes.any(axis=0)
        is_usable = self._smooth @ is_known.astype(np.float32) > 0.99
        is_zero = traces == 0
        if (is_zero & is_known).any():
            # Blanked zones end as abruptly as mutes do, but the zeros within a wavelet are values.
            is_usable &= ~ndimage.minimum_filter1d(is_zero, self._wavelength_samples, axis=0)[self._outputs]
        traces *= is_known
        return is_known.reshape(shape), is_usable.reshape(shape)
