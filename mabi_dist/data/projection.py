"""Latitude and longitude to kilometres on a plane."""

import numpy as np

EARTH_RADIUS_KM = 6371.0088


def project(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, float]:
    """East and north in km, [N, 2], and the largest share by which a length is stretched.

    The projection is azimuthal equidistant (Snyder 1987, chapter 25) about the points' mean
    direction, which knows no antimeridian and no pole.
    """
    phi, lam = np.radians(lat), np.radians(lon)
    x, y, z = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
    phi0 = np.arctan2(z.mean(), np.hypot(x.mean(), y.mean()))
    lam = lam - np.arctan2(y.mean(), x.mean())

    east = np.cos(phi) * np.sin(lam)
    north = np.cos(phi0) * np.sin(phi) - np.sin(phi0) * np.cos(phi) * np.cos(lam)
    up = np.sin(phi0) * np.sin(phi) + np.cos(phi0) * np.cos(phi) * np.cos(lam)
    angle, bearing = np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    xy = EARTH_RADIUS_KM * angle[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
    # Whole millimetres: the last bits of a sine differ between machines, and ids hash these.
    return xy.round(6), float(1 / np.sinc(angle.max() / np.pi) - 1)


def separation(lat: np.ndarray, lon: np.ndarray, lat0: float, lon0: float) -> np.ndarray:
    """The angle in degrees between each point and (`lat0`, `lon0`)."""
    phi, phi0, lam = np.radians(lat), np.radians(lat0), np.radians(lon - lon0)
    cosine = np.sin(phi) * np.sin(phi0) + np.cos(phi) * np.cos(phi0) * np.cos(lam)
    return np.degrees(np.arccos(cosine.clip(-1, 1)))
