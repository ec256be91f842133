"""FMCW physics: scatterers to ADC samples."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spiradar.arrays import Complexes, Floats, Integers
from spiradar.radar.profile import SPEED_OF_LIGHT_M_S, RadarProfile
from spiradar.simulation.scene import Scatterers
from spiradar.simulation.settings import Realism

COUNTS_AT_ONE_METER = 220.0
_TRANSMITTER_PLACES = np.array([(0, 0), (2, 1), (4, 0)])
"""Along the receivers' line and above it, in half wavelengths, as on the IWR1443BOOST."""
_PHASE_NOISE_RAD = 1e-3
_NOISE_POOL = 1 << 19


def _phasors(phase_rad: Floats) -> Complexes:
    # Single-precision sine and cosine are vectorized; a complex exponential is not.
    phase_rad = phase_rad.astype(np.float32, copy=False)
    result = np.empty(phase_rad.shape, np.complex64)
    np.cos(phase_rad, out=result.real)
    np.sin(phase_rad, out=result.imag)
    return result


class Receiver:
    """The radar's front end. A frame's samples depend on its number, not on its block."""

    def __init__(
        self,
        profile: RadarProfile,
        realism: Realism,
        furniture: Scatterers,
        rng: np.random.Generator,
    ) -> None:
        self._profile = profile
        self._scale = 2.0 ** (profile.adc_bits - 16)
        errors_rad = np.radians(realism.receiver_phase_error_deg) * rng.normal(size=4)
        self._receiver_phasors = np.exp(1j * errors_rad)[list(profile.receiver_numbers)]
        self._key = rng.integers(1 << 62, dtype=np.uint64)
        # Each frame takes its noise from a random place in one pool: fresh draws for every
        # sample would cost more than all the rest.
        size = profile.chirps_per_frame * profile.receivers * profile.samples_per_chirp
        noise = rng.standard_normal(2 * (_NOISE_POOL + size), np.float32)
        noise *= realism.noise_counts * self._scale
        self._noise = sliding_window_view(noise.view(np.complex64), size)
        self._jitter_rad = rng.normal(0, _PHASE_NOISE_RAD, _NOISE_POOL)
        still = np.zeros((1, len(furniture.echo)))
        self._background = self._echoes(furniture, still, still, still + 1)

    def samples(
        self,
        frames: Integers,
        scatterers: Scatterers,
        motion_mm: Floats,
        speed_mm_s: Floats,
        strength: Floats,
    ) -> Complexes:
        """ADC counts (frames, chirps, receivers, samples). The floats are (frames, scatterers)."""
        places = self._scramble(frames) % np.uint64(_NOISE_POOL)
        samples = self._echoes(scatterers, motion_mm, speed_mm_s, strength)
        samples += self._background
        samples *= _phasors(self._jitter_rad[places])[:, None, None, None]
        samples += self._noise[places].reshape(samples.shape)
        return samples

    def _scramble(self, frames: Integers) -> Integers:
        mixed = frames.astype(np.uint64) + self._key
        for _ in range(2):
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
        return mixed >> np.uint64(32)

    def _echoes(
        self, scatterers: Scatterers, motion_mm: Floats, speed_mm_s: Floats, strength: Floats
    ) -> Complexes:
        profile = self._profile
        slope_hz_s = profile.slope_mhz_per_us * 1e12
        delay_s = 2 * (scatterers.range_m + motion_mm / 1e3) / SPEED_OF_LIGHT_M_S
        first_hz = profile.start_frequency_ghz * 1e9 + slope_hz_s * profile.adc_start_time_us * 1e-6
        # The beat frequency follows the delay, so an echo migrates from bin to bin.
        turns_per_sample = slope_hz_s * delay_s / (profile.sample_rate_ksps * 1e3)
        first_turns = (first_hz * delay_s - slope_hz_s * delay_s**2 / 2) % 1
        sample_numbers = np.arange(profile.samples_per_chirp, dtype=np.float32)
        tones = _phasors(
            (2 * np.pi * turns_per_sample).astype(np.float32)[..., None] * sample_numbers
        )

        chirp_times_s = np.arange(profile.chirps_per_frame) * profile.chirp_period_s
        doppler_hz = 2e-3 * speed_mm_s / profile.wavelength_m
        turns = first_turns[:, None] + doppler_hz[:, None] * chirp_times_s[:, None]
        in_band = turns_per_sample < (0.9 if profile.complex_samples else 0.45)
        chirps = _phasors(2 * np.pi * turns) * (strength * in_band).astype(np.float32)[:, None]

        weights = chirps[:, :, None] * self._antennas(scatterers)
        count = len(motion_mm)
        flat = weights.reshape(count, profile.chirps_per_frame * profile.receivers, -1) @ tones
        return flat.reshape(count, profile.chirps_per_frame, profile.receivers, -1)

    def _antennas(self, scatterers: Scatterers) -> Complexes:
        """Each scatterer's amplitude at each antenna: (chirps, receivers, scatterers)."""
        profile = self._profile
        steps_rad = np.pi * np.sin([scatterers.angle_rad, scatterers.elevation_rad])
        each = np.exp(1j * _TRANSMITTER_PLACES @ steps_rad)
        enabled = np.array(profile.chirp_tx_masks)[:, None] >> np.arange(3) & 1
        transmitted = np.tile(enabled @ each, (profile.loops, 1))
        received = np.exp(1j * np.outer(profile.receiver_numbers, steps_rad[0]))
        received *= self._receiver_phasors[:, None]
        amplitude = scatterers.echo * np.cos(scatterers.angle_rad) / scatterers.range_m**2
        amplitude *= COUNTS_AT_ONE_METER * self._scale
        return (transmitted[:, None] * received * amplitude).astype(np.complex64)
