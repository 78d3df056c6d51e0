"""The precision of the field on a periodic lattice: one small matrix for each frequency."""

import functools
import math

import numpy as np
from scipy.fft import ifftn, irfft, rfftn

from ..._kernels.field.inverses import invert_sums
from ..._kernels.field.products import multiply_spectrum, outer_sums
from .spectra import Spectra


class Circulant:
    """Q, the inverse of ``sum_c K_c x C_c``, for arrays of the shape ``(*lattice, members)``.

    At frequency w the covariance is ``sum_c k_c(w) C_c``, so Q is applied between two FFTs.
    """

    def __init__(self, spectra: Spectra, covariances: np.ndarray) -> None:
        self.spectra, self.members = spectra, covariances.shape[-1]
        self._axes = tuple(range(len(spectra.shape)))
        self._inverses, self._roots = invert_sums(spectra.power.T, covariances)

    def apply(self, values: np.ndarray) -> np.ndarray:
        return self.lattice(self.spectrum(values))

    def spectrum(self, values: np.ndarray) -> np.ndarray:
        """The transform of Q times the values."""
        return self._times(self._inverses, values)

    def noise(self, white: np.ndarray) -> np.ndarray:
        """The transform of a draw from N(0, Q), made of one from N(0, I)."""
        return self._times(self._roots, white)

    def lattice(self, spectrum: np.ndarray) -> np.ndarray:
        """Transform back. The spectrum is overwritten, which saves a copy of it."""
        *others, last = self._axes
        return irfft(ifftn(spectrum, axes=others, overwrite_x=True), self.spectra.shape[last], last)

    def average(self, shares: np.ndarray) -> np.ndarray:
        """The sum of Q over the bins, with the weights in the last dim of `shares`."""
        return self._summed(shares, self._inverses)

    @functools.cached_property
    def diagonal(self) -> np.ndarray:
        """For each member, the precision of one cell given all others."""
        return self.average(self.spectra.shares()).diagonal().astype(np.float32)

    def energies(self, spectrum: np.ndarray) -> np.ndarray:
        """``V' K_c V`` for each kernel c, where V, as cells by members, has this transform."""
        spectra = self.spectra
        sums = outer_sums(spectrum, spectra.bins, spectra.power.shape[1], spectra.counts)
        return self._summed(spectra.power, sums) / math.prod(spectra.shape)

    def _times(self, matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
        spectrum = rfftn(values, axes=self._axes)
        multiply_spectrum(matrices, self.spectra.bins, spectrum)
        return spectrum

    def _summed(self, weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        total = np.tensordot(weights.astype(np.float32), matrices, 1)[..., : self.members]
        return total.astype(np.float64)
