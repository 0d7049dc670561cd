"""A cloud of points in three dimensions, fitted into the unit ball and seen from any side."""

import numpy as np

from fwave_studio.model.arrays import Floats

_BULK = (0.02, 0.98)
_CORE = 0.8


def fit_into_ball(coordinates: Floats) -> Floats:
    """Scales each axis by the bulk of the points, and draws the outliers in towards the rim, in their order."""
    if not len(coordinates):
        return coordinates
    low, high = np.quantile(coordinates, _BULK, axis=0)
    halves = (high - low) / 2
    halves = np.maximum(halves, 1e-6 * halves.max()) if halves.any() else np.ones(3)
    points = (coordinates - (low + high) / 2) / halves
    radii = np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)
    scaled = radii * _CORE / max(float(np.quantile(radii, 0.9)), 0.5)
    beyond = np.maximum(scaled - _CORE, 0)
    return np.asarray(points / radii * (scaled - beyond + beyond / (1 + beyond / (1 - _CORE))))


def turn_rotation(rotation: Floats, right: float, down: float) -> Floats:
    """`rotation` after the near side of the cloud has been pulled to the right and down by these angles, in radians."""
    about_vertical = [[np.cos(right), 0, np.sin(right)], [0, 1, 0], [-np.sin(right), 0, np.cos(right)]]
    about_horizontal = [[1, 0, 0], [0, np.cos(down), -np.sin(down)], [0, np.sin(down), np.cos(down)]]
    return np.asarray(np.array(about_horizontal) @ np.array(about_vertical) @ rotation)


FIRST_ROTATION = turn_rotation(np.eye(3), -0.5, 0.35)
