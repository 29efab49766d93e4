"""The operator of a straight guide, as a table of terms.

With ν = 1/μ_r, write E = (e + ẑγu) exp(−γz) and h = e + ∇u. The modes solve A x = γ² B x:

    A = (ν_zz curl e, curl e′) − k0² (ε e, e′)
    B = (ν̃ h, h′) − k0² (ε_zz u, u′),        ν̃ = diag(ν_yy, ν_xx)

Products are not conjugated. At low frequency round-off in the curl would swamp the k0² terms, so the gauge splits
e = a + ∇φ and h = a + ∇ψ, with u = ψ − φ, and the curl sees `a` alone.

These terms hold in any unit of length, and the solver takes them in the mesh's.
"""

from __future__ import annotations

from typing import Any

from skfem import BilinearForm
from skfem.element import DiscreteField
from skfem.helpers import curl, dot

from femtl.arrays import Array
from femtl.physics.boundary import FACE_TERMS
from femtl.physics.terms import Term


@BilinearForm
def curl_curl(e: DiscreteField, v: DiscreteField, _: Any) -> Array:
    return curl(e) * curl(v)


@BilinearForm
def vector_mass(e: DiscreteField, v: DiscreteField, _: Any) -> Array:
    return dot(e, v)


@BilinearForm
def vector_mass_y(e: DiscreteField, v: DiscreteField, _: Any) -> Array:
    return e[1] * v[1]


@BilinearForm
def scalar_mass(u: DiscreteField, v: DiscreteField, _: Any) -> Array:
    return u * v


CURL = Term(curl_curl, "a", lambda m: 1 / m.mu[2])
E = Term(vector_mass, "e", lambda m: -(m.k0**2) * m.eps[0])
H = Term(vector_mass, "h", lambda m: 1 / m.mu[1], power=1)
U = Term(scalar_mass, "u", lambda m: -(m.k0**2) * m.eps[2], power=1)
ANISOTROPIC = (
    Term(vector_mass_y, "e", lambda m: -(m.k0**2) * (m.eps[1] - m.eps[0])),
    Term(vector_mass_y, "h", lambda m: 1 / m.mu[0] - 1 / m.mu[1], power=1),
)

TERMS = (CURL, E, H, U, *ANISOTROPIC, *FACE_TERMS)
