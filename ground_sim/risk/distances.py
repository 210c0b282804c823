"""How far inside a bound on their distance two vehicles are expected to be, compiled."""

import math

import numpy as np

from ground_sim.constraints.leg import FAR_SIGMAS
from interfaces.constraints import Side
from interfaces.schema import Array
from interfaces.support.compiled import inline_kernel, inner_kernel, kernel

_NEWTON_STEPS = 6
_MOST_SWEEPS = 20  # of Jacobi's method, which needs about four
_LEAST_VARIANCE_SHARE = 1e-12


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
    _turn_to_likeliest(
        ranges_km, factors_km, float(bound_km), np.empty((3, 3)), np.empty((3, 3)), normals
    )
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


@kernel
def _turn_to_likeliest(
    ranges_km: Array,
    factors_km: Array,
    radius_km: float,
    matrix: Array,
    axes: Array,
    normals: Array,
) -> None:
    """Where the sphere is near, turn the offset's direction to the point that is fewest σ away."""
    for epoch in range(ranges_km.size):
        sigma_km, range_km = sigma_along(normals, factors_km, epoch), ranges_km[epoch]
        if radius_km < range_km < radius_km + FAR_SIGMAS * sigma_km < math.inf:
            _fill_covariance(factors_km, epoch, matrix)
            _diagonalise(matrix, axes)
            x, y, z = normals[epoch, 0], normals[epoch, 1], normals[epoch, 2]
            a, b, c = _likeliest_entry(
                range_km * (axes[0, 0] * x + axes[1, 0] * y + axes[2, 0] * z),
                range_km * (axes[0, 1] * x + axes[1, 1] * y + axes[2, 1] * z),
                range_km * (axes[0, 2] * x + axes[1, 2] * y + axes[2, 2] * z),
                matrix,
                radius_km,
            )
            for i in range(3):
                normals[epoch, i] = axes[i, 0] * a + axes[i, 1] * b + axes[i, 2] * c


@inner_kernel
def _fill_covariance(factors_km: Array, epoch: int, matrix: Array) -> None:
    xx = yy = zz = xy = xz = yz = 0.0
    for at in range(factors_km.shape[2]):
        x, y, z = factors_km[epoch, 0, at], factors_km[epoch, 1, at], factors_km[epoch, 2, at]
        xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
        xy, xz, yz = xy + x * y, xz + x * z, yz + y * z
    matrix[0, 0], matrix[0, 1], matrix[0, 2] = xx, xy, xz
    matrix[1, 0], matrix[1, 1], matrix[1, 2] = xy, yy, yz
    matrix[2, 0], matrix[2, 1], matrix[2, 2] = xz, yz, zz


@inner_kernel
def _diagonalise(matrix: Array, axes: Array) -> None:
    """Turn a covariance [3, 3] to its `axes`, which are columns, by Jacobi's rotations."""
    for i in range(3):
        for j in range(3):
            axes[i, j] = 1.0 if i == j else 0.0
    for _ in range(_MOST_SWEEPS):
        is_diagonal = True
        for p in range(3):
            q, other = (p + 1) % 3, (p + 2) % 3
            pp, qq, pq = matrix[p, p], matrix[q, q], matrix[p, q]
            if pq * pq <= 1e-32 * abs(pp * qq):
                continue
            is_diagonal, half = False, 0.5 * (qq - pp)
            tangent = pq / (half + math.copysign(math.sqrt(half * half + pq * pq), half))
            cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
            sine, with_p, with_q = tangent * cosine, matrix[other, p], matrix[other, q]
            matrix[p, p], matrix[q, q] = pp - tangent * pq, qq + tangent * pq
            matrix[p, q] = matrix[q, p] = 0.0
            matrix[other, p] = matrix[p, other] = cosine * with_p - sine * with_q
            matrix[other, q] = matrix[q, other] = sine * with_p + cosine * with_q
            for i in range(3):
                in_p, in_q = axes[i, p], axes[i, q]
                axes[i, p], axes[i, q] = cosine * in_p - sine * in_q, sine * in_p + cosine * in_q
        if is_diagonal:
            break


@inner_kernel
def _likeliest_entry(
    x: float, y: float, z: float, diagonal: Array, radius_km: float
) -> tuple[float, float, float]:
    """Return the direction of that point, for an offset in the axes of its covariance P.

    The point is (I + λ P)⁻¹ offset. Newton's method on 1 / its length finds λ from below.
    """
    least = _LEAST_VARIANCE_SHARE * max(diagonal[0, 0], diagonal[1, 1], diagonal[2, 2])
    xx, yy, zz = max(diagonal[0, 0], least), max(diagonal[1, 1], least), max(diagonal[2, 2], least)
    multiplier = 0.0
    for _ in range(_NEWTON_STEPS):
        of_x, of_y, of_z = (
            1 / (1 + multiplier * xx),
            1 / (1 + multiplier * yy),
            1 / (1 + multiplier * zz),
        )
        a, b, c = x * of_x, y * of_y, z * of_z
        square = a * a + b * b + c * c
        length_km, slope = (
            math.sqrt(square),
            a * a * xx * of_x + b * b * yy * of_y + c * c * zz * of_z,
        )
        multiplier += (length_km / radius_km - 1) * square / slope
    return a / length_km, b / length_km, c / length_km
