"""Learning the covariance C_c of the members for each kernel K_c, from arrays with gaps.

Let K be the covariance of the observed cells y, and ``a = K^-1 y``. The likelihood is highest
where, for each c, ``A = a' K_c a`` equals its expectation B. The step that solves
``C B C = C_old A C_old`` raises it (Zhou, Hu, Zhou and Lange 2019), and unlike EM it does not slow
down when most cells are missing.

B is estimated from one simulation, a draw b from N(0, Q). It splits into ``n = Q x``, where x
is a draw of the gaps, and ``s = b - n``, which is distributed as a. So B is the expectation of
``s' K_c s``, and also the known B of complete data less that of ``n' K_c n``. The first is precise
where little is observed and the second where much is, so they are mixed by the share observed.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .circulant import Circulant
from .posterior import DRAW_TOLERANCE, Conditional, Patch
from .shrinkage import Likeness
from .spectra import Spectra

_PRIOR = 0.5  # the target counts as this many complete samples for each member
_STRETCH = 2  # a plain step goes about half the way
_NUGGET = 1e-5  # of the first kernel, which is white; it bounds the condition number


def learn(
    arrays: Sequence[np.ndarray],
    spectra: Spectra,
    likeness: Likeness,
    rounds: int,
    seed: int,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """The covariances, of shape ``(kernels, members, members)``, for standardised arrays."""
    seen = np.any([~np.isnan(a).reshape(-1, a.shape[-1]).all(axis=0) for a in arrays], axis=0)
    if not len(known := np.flatnonzero(seen)):
        return _flat(spectra, np.eye(len(seen)))
    patches = [Patch(array[..., known], spectra) for array in arrays]
    first = _first_guess(patches, spectra) if start is None else start[:, known][:, :, known]
    steps = _rounds(patches, spectra, likeness.among(known), first, np.random.default_rng(seed))
    path = [next(steps) for _ in range(rounds)]
    learned = np.mean(path[-max(2, rounds // 4) :], axis=0)  # which damps the simulations' noise
    return learned if seen.all() else np.array([likeness.extended(c, known) for c in learned])


def _rounds(
    patches: list[Patch],
    spectra: Spectra,
    likeness: Likeness,
    covariances: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    means: list[np.ndarray | None] = [None] * len(patches)
    cells = len(patches) * math.prod(spectra.shape)
    while True:
        precision, sums = Circulant(spectra, covariances), np.zeros((3, *covariances.shape))
        for i, patch in enumerate(patches):
            given = Conditional(precision, patch)
            means[i] = mean = given.mean(means[i], DRAW_TOLERANCE / 2)
            b = precision.noise(rng.standard_normal(mean.shape, np.float32))
            n = precision.spectrum(given.solve(precision.lattice(b.copy()), DRAW_TOLERANCE))
            sums += [precision.energies(part) for part in (precision.spectrum(mean), b - n, n)]
        complete = cells * precision.average(spectra.power * spectra.shares())
        covariances = _step(covariances, complete, likeness, *sums)
        yield covariances


def _step(
    old: np.ndarray,
    complete: np.ndarray,
    likeness: Likeness,
    found: np.ndarray,
    simulated: np.ndarray,
    hidden: np.ndarray,
) -> np.ndarray:
    """One step for all kernels, with an inverse-Wishart pull to the covariances' targets."""
    size = old.shape[-1]
    seen, unseen = (np.sum(old * part, axis=(1, 2), keepdims=True) for part in (simulated, hidden))
    share = seen / (seen + unseen)
    # In the frame of a root of the old covariance, in which that is the identity.
    root, weight = np.linalg.cholesky(old), _PRIOR * size
    inverse = np.linalg.inv(root)
    pull = inverse @ _targets(old, likeness) @ inverse.mT
    above = root.mT @ (found + share * hidden) @ root + weight * pull
    below = root.mT @ ((1 - share) * simulated + share * complete) @ root + weight * np.eye(size)
    half, inverse_half = _powers(below, 0.5, -0.5)
    plain = inverse_half @ _powers(half @ above @ half, 0.5)[0] @ inverse_half
    new = root @ _powers(plain, _STRETCH)[0] @ root.mT
    new[0] += _NUGGET * np.eye(size) * (np.linalg.eigvalsh(new[0])[0] < _NUGGET)
    return (new + new.mT) / 2 + 1e-9 * np.eye(size)


def _targets(covariances: np.ndarray, likeness: Likeness) -> np.ndarray:
    """Members that move together at one scale tend to do so at the others, white noise aside."""
    total = covariances[1:].sum(axis=0)
    others = [total, *(total - own for own in covariances[1:])]
    pairs = zip(covariances, others, strict=True)
    return np.array([likeness.with_pattern(rest).target(own) for own, rest in pairs])


def _powers(matrices: np.ndarray, *exponents: float) -> list[np.ndarray]:
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-12 * values[:, -1:])[:, None]
    return [vectors * values**exponent @ vectors.mT for exponent in exponents]


def _first_guess(patches: list[Patch], spectra: Spectra) -> np.ndarray:
    """Equal shares for the kernels, with most of the members' observed correlation."""
    tables = (patch.known.reshape(-1, patch.known.shape[-1]) for patch in patches)
    products = np.array([table.T @ table for table in tables], np.float64).sum(axis=0)
    norms = np.sqrt(np.maximum(products.diagonal(), 1e-30))
    correlation = 0.8 * products / np.outer(norms, norms)
    np.fill_diagonal(correlation, 1)
    return _flat(spectra, correlation)


def _flat(spectra: Spectra, correlation: np.ndarray) -> np.ndarray:
    count = len(spectra.power)
    return np.array([np.eye(len(correlation)), *[correlation] * (count - 1)]) / count
