"""DD-NLEM step by step as the paper gives it, at its 1000 Hz and with no thought for speed: the yardstick of speed.py.

It is given the true beats, and treats all of them as conducted.
"""

import numpy as np
from scipy import ndimage, signal
from scipy.sparse.linalg import eigsh
from sklearn.neighbors import NearestNeighbors

RATE = 1000
# In samples from R: the surrogate patch, and the patch that is cancelled.
SURROGATE, PATCH = np.arange(-300, 301), np.arange(-300, 801)
FADE = 100


def extract_fwave(samples: np.ndarray, fs: int, times: np.ndarray) -> np.ndarray:
    """(samples,) in mV at `RATE` Hz."""
    ecg = signal.resample_poly(samples.astype(float), RATE, fs)
    ecg -= ndimage.uniform_filter1d(ndimage.median_filter(ecg, 401), 401)
    ecg = signal.filtfilt(signal.firwin(61, 70, fs=RATE), 1, ecg)
    peaks = np.rint(times * RATE).astype(int)
    peaks = peaks[(peaks + PATCH[0] >= 0) & (peaks + PATCH[-1] < len(ecg))]
    band = np.abs(signal.sosfiltfilt(signal.butter(3, (8, 40), "band", fs=RATE, output="sos"), ecg))
    coordinates = embed((band * ndimage.uniform_filter1d(band**2, 101))[peaks[:, None] + SURROGATE])
    distances, pools = NearestNeighbors(n_neighbors=15).fit(coordinates).kneighbors(coordinates)
    patches, ventricular = ecg[peaks[:, None] + PATCH], np.zeros_like(ecg)
    fade = signal.windows.tukey(len(PATCH), 2 * FADE / len(PATCH))
    for peak, pool, apart in zip(peaks, pools, distances, strict=True):
        template = find_median(patches[pool], np.exp(-0.5 * (apart / apart[3]) ** 2))
        ventricular[peak + PATCH] += fade * (template - ventricular[peak + PATCH])
    return ecg - ventricular


def embed(points: np.ndarray) -> np.ndarray:
    """(beats, 30) diffusion coordinates, from a graph that links each beat to its 2000 nearest."""
    search = NearestNeighbors(n_neighbors=min(2000, len(points))).fit(points)
    graph = search.kneighbors_graph(points, mode="distance")
    bandwidth = np.median(graph.data.reshape(len(points), -1)[:, min(500, len(points) // 2)])
    graph.data = np.exp(-0.5 * (graph.data / bandwidth) ** 2)
    graph = graph.maximum(graph.T)
    root_degree = np.sqrt(np.asarray(graph.sum(axis=1)))
    symmetric = graph.multiply(1 / root_degree).multiply(1 / root_degree.T).tocsr()
    values, vectors = eigsh(symmetric, 31, which="LA", tol=1e-4)
    return (values * vectors / root_degree)[:, :-1]


def find_median(pool: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The point m that minimises sum(weights * |pool - m|), by ten of Weiszfeld's steps."""
    median = np.average(pool, axis=0, weights=weights)
    for _ in range(10):
        median = np.average(pool, axis=0, weights=weights / (np.linalg.norm(pool - median, axis=1) + 1e-6))
    return median
