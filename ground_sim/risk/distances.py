"""How far inside a bound on their distance two vehicles are expected to be, compiled."""

import math

import numpy as np

from ground_sim.constraints.leg import FAR_SIGMAS
from interfaces.constraints import Side
from interfaces.schema import Array
from interfaces.support.compiled import in_place_kernel, inline_kernel

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]  # xx, yy, zz, xy, xz, yz
_NEWTON_STEPS = 6
_LEAST_VARIANCE_SHARE = 1e-12
_LEAST_DETERMINANT = 1e-15  # of a covariance with a trace of 1; any less may be rounding


def distance_margins(
    offsets_km: Array, factors_km: Array, side: Side, bound_km: float
) -> tuple[Array, Array]:
    """Return what `Kind.margins` does, from the first's offsets [epoch, 3] from the second.

    Errors are often so drawn out that they do not lead to the keep-out's nearest point.
    """
    ranges_km = np.sqrt(np.einsum("ei,ei->e", offsets_km, offsets_km))
    if side is Side.UPPER:
        return bound_km - ranges_km, offsets_km / -ranges_km[:, None]
    normals = offsets_km / ranges_km[:, None]
    if not bound_km:
        return np.full_like(ranges_km, np.inf), normals
    _turn_to_likeliest(ranges_km, factors_km, float(bound_km), FAR_SIGMAS, normals)
    return np.einsum("ei,ei->e", normals, offsets_km) - bound_km, normals


@inline_kernel
def sigma_along(directions: Array, factors_km: Array, epoch: int) -> float:
    """Return the 1σ of an epoch's errors [epoch, 3, variable] times its direction [epoch, 3]."""
    x, y, z, square = directions[epoch, 0], directions[epoch, 1], directions[epoch, 2], 0.0
    for at in range(factors_km.shape[2]):
        along = (
            x * factors_km[epoch, 0, at]
            + y * factors_km[epoch, 1, at]
            + z * factors_km[epoch, 2, at]
        )
        square += along * along
    return math.sqrt(square)


@in_place_kernel
def _turn_to_likeliest(
    ranges_km: Array, factors_km: Array, radius_km: float, far_sigmas: float, normals: Array
) -> None:
    """Where the sphere is near, turn the offset's direction to the point that is fewest σ away."""
    for epoch in range(ranges_km.size):
        sigma_km, range_km = sigma_along(normals, factors_km, epoch), ranges_km[epoch]
        if radius_km < range_km < radius_km + far_sigmas * sigma_km < math.inf:
            x, y, z = normals[epoch, 0], normals[epoch, 1], normals[epoch, 2]
            normals[epoch, 0], normals[epoch, 1], normals[epoch, 2] = _likeliest_entry(
                (range_km * x, range_km * y, range_km * z),
                _covariance(factors_km, epoch),
                radius_km,
            )


@inline_kernel
def _covariance(factors_km: Array, epoch: int) -> Symmetric:
    """Return it with a trace of 1. If it is singular, it gets a little variance on every axis."""
    xx = yy = zz = xy = xz = yz = 0.0
    for at in range(factors_km.shape[2]):
        x, y, z = factors_km[epoch, 0, at], factors_km[epoch, 1, at], factors_km[epoch, 2, at]
        xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
        xy, xz, yz = xy + x * y, xz + x * z, yz + y * z
    scale = 1.0 / (xx + yy + zz)
    xx, yy, zz, xy, xz, yz = xx * scale, yy * scale, zz * scale, xy * scale, xz * scale, yz * scale
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    floor = 0.0 if determinant > _LEAST_DETERMINANT else _LEAST_VARIANCE_SHARE
    return xx + floor, yy + floor, zz + floor, xy, xz, yz


@inline_kernel
def _likeliest_entry(offset_km: Vector, covariance: Symmetric, radius_km: float) -> Vector:
    """Return the direction of that point, which is (I + λ P)⁻¹ offset.

    Newton's method on 1 / its length finds λ from below. I + λ P is factored as L D Lᵀ.
    """
    (x, y, z), (xx, yy, zz, xy, xz, yz), multiplier = offset_km, covariance, 0.0
    for _ in range(_NEWTON_STEPS):
        over_d0 = 1.0 / (1.0 + multiplier * xx)
        l10, l20 = multiplier * xy * over_d0, multiplier * xz * over_d0
        over_d1 = 1.0 / (1.0 + multiplier * (yy - l10 * xy))
        below = multiplier * (yz - l20 * xy)
        l21 = below * over_d1
        over_d2 = 1.0 / (1.0 + multiplier * (zz - l20 * xz) - l21 * below)
        factored = over_d0, over_d1, over_d2, l10, l20, l21
        a, b, c = _solved(factored, x, y, z)
        u, v, w = _solved(
            factored, xx * a + xy * b + xz * c, xy * a + yy * b + yz * c, xz * a + yz * b + zz * c
        )
        square_km2 = a * a + b * b + c * c
        length_km = math.sqrt(square_km2)
        multiplier += (length_km / radius_km - 1) * square_km2 / (a * u + b * v + c * w)
    return a / length_km, b / length_km, c / length_km


@inline_kernel
def _solved(factored: tuple[float, ...], x: float, y: float, z: float) -> Vector:
    over_d0, over_d1, over_d2, l10, l20, l21 = factored
    y -= l10 * x
    c = (z - l20 * x - l21 * y) * over_d2
    b = y * over_d1 - l21 * c
    return x * over_d0 - l10 * b - l20 * c, b, c
