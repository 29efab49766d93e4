"""The weak forms, without their materials, which are constant in each triangle.

With ν = 1/μ_r, write E = (e + ẑγu) exp(−γz) and h = e + ∇u. The modes solve A x = γ² B x:

    A = (ν_zz curl e, curl e′) − k0² (ε e, e′)
    B = (ν̃ h, h′) − k0² (ε_zz u, u′),        ν̃ = diag(ν_yy, ν_xx)

Products are not conjugated. At low frequency round-off in the curl would swamp the k0² terms, so the gauge splits
e = a + ∇φ and h = a + ∇ψ, with u = ψ − φ, and the curl sees `a` alone.
"""

from __future__ import annotations

from skfem import BilinearForm
from skfem.element import DiscreteField
from skfem.helpers import curl, dot, grad

from femtl.arrays import Array


@BilinearForm
def curl_curl(e: DiscreteField, v: DiscreteField, _: object) -> Array:
    return curl(e) * curl(v)


@BilinearForm
def vector_mass(e: DiscreteField, v: DiscreteField, _: object) -> Array:
    return dot(e, v)


@BilinearForm
def vector_mass_y(e: DiscreteField, v: DiscreteField, _: object) -> Array:
    """What an anisotropic material adds to `vector_mass`."""
    return e[1] * v[1]


@BilinearForm
def scalar_mass(u: DiscreteField, v: DiscreteField, _: object) -> Array:
    return u * v


@BilinearForm
def laplace(u: DiscreteField, v: DiscreteField, _: object) -> Array:
    return dot(grad(u), grad(v))


@BilinearForm
def laplace_y(u: DiscreteField, v: DiscreteField, _: object) -> Array:
    """What an anisotropic material adds to `laplace`."""
    return grad(u)[1] * grad(v)[1]
