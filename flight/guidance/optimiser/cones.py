"""The algebra of the rows that are in cones: first the inequalities, then second-order cones.

`edges` is the first inequality, each cone's first row, and the end. W is the scaling of Nesterov
and Todd, with W z = W⁻¹ s = λ, and ∘ the cones' product.
"""

import math

from numba import uint64

from flight.guidance.optimiser.cone_program import Integers
from interfaces.schema import Array
from interfaces.support.compiled import inner_kernel


@inner_kernel
def _tail_dot(a: Array, b: Array, head: int, end: int) -> float:
    total = 0.0
    for i in range(head + 1, end):
        total += a[uint64(i)] * b[uint64(i)]
    return total


@inner_kernel
def initialise(edges: Integers, s: Array, z: Array, least_slack: float, gap: float) -> None:
    """Move s at least `least_slack` inside, and make s ∘ z the same everywhere."""
    for i in range(edges[0], edges[1]):
        s[i] = max(s[i], least_slack)
        z[i] = gap / s[i]
    for cone in range(1, edges.size - 1):
        head, end = edges[cone], edges[cone + 1]
        square = _tail_dot(s, s, head, end)
        s[head] = max(s[head], math.sqrt(square) + least_slack)
        for i in range(head, end):
            z[i] = (gap if i == head else -gap) * s[i] / (s[head] * s[head] - square)


@inner_kernel
def find_scaling(edges: Integers, s: Array, z: Array, w: Array, gains: Array) -> None:
    """W⁻¹ is a row's gain, and in a cone the hyperbolic rotation that takes `w` to its axis."""
    for i in range(uint64(edges[0]), uint64(edges[1])):
        gains[i] = math.sqrt(z[i] / s[i])
    for cone in range(1, edges.size - 1):
        head, end = edges[cone], edges[cone + 1]
        s_size = math.sqrt(s[head] * s[head] - _tail_dot(s, s, head, end))
        z_size = math.sqrt(z[head] * z[head] - _tail_dot(z, z, head, end))
        cosine = (s[head] * z[head] + _tail_dot(s, z, head, end)) / (s_size * z_size)
        size, gain = math.sqrt(2.0 + 2.0 * cosine), math.sqrt(z_size / s_size)
        for i in range(head, end):
            w[i], gains[i] = (s[i] / s_size + (z[i] if i == head else -z[i]) / z_size) / size, gain


@inner_kernel
def apply_inverse_scaling(edges: Integers, w: Array, gains: Array, v: Array, out: Array) -> None:
    """out = W⁻¹ v."""
    for i in range(uint64(edges[0]), uint64(edges[1])):
        out[i] = gains[i] * v[i]
    for cone in range(1, edges.size - 1):
        head, end = edges[cone], edges[cone + 1]
        along = _tail_dot(w, v, head, end)
        turn = along / (1.0 + w[head]) - v[head]
        out[head] = gains[head] * (w[head] * v[head] - along)
        for i in range(uint64(head + 1), uint64(end)):
            out[i] = gains[i] * (v[i] + turn * w[i])


@inner_kernel
def search_target(
    edges: Integers, point: Array, ds: Array, dz: Array, gap: float, out: Array
) -> None:
    """Solve  λ ∘ (λ + out) = gap − ds ∘ dz,  where λ is `point`."""
    for i in range(uint64(edges[0]), uint64(edges[1])):
        out[i] = (gap - ds[i] * dz[i]) / point[i] - point[i]
    for cone in range(1, edges.size - 1):
        head, end = edges[cone], edges[cone + 1]
        for i in range(head + 1, end):
            out[i] = -ds[head] * dz[i] - dz[head] * ds[i]
        wanted = gap - ds[head] * dz[head] - _tail_dot(ds, dz, head, end)
        first = (point[head] * wanted - _tail_dot(point, out, head, end)) / (
            point[head] * point[head] - _tail_dot(point, point, head, end)
        )
        out[head] = first - point[head]
        for i in range(head + 1, end):
            out[i] = (out[i] - first * point[i]) / point[head] - point[i]


@inner_kernel
def inverse_step_length(edges: Integers, point: Array, change: Array) -> float:
    """Return the least k for which point + change / k is in the cones."""
    most = 0.0
    for i in range(uint64(edges[0]), uint64(edges[1])):
        if -change[i] > most * point[i]:
            most = -change[i] / point[i]
    for cone in range(1, edges.size - 1):
        head, end = edges[cone], edges[cone + 1]
        point_square = point[head] * point[head] - _tail_dot(point, point, head, end)
        cross_term = point[head] * change[head] - _tail_dot(point, change, head, end)
        change_square = change[head] * change[head] - _tail_dot(change, change, head, end)
        discriminant = max(cross_term * cross_term - point_square * change_square, 0.0)
        most = max(most, (math.sqrt(discriminant) - cross_term) / point_square)
    return most
