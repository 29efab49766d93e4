"""From each triangle's error to the next discretisation: rings corner by corner, and orders triangle by triangle."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from femtl.adaptivity.discretisation import HIGHEST_ORDER, Discretisation, Grading
from femtl.adaptivity.plan import MeshPlan
from femtl.adaptivity.residual import Indicators
from femtl.arrays import Array
from femtl.fem.batches import LOWEST_ORDER
from femtl.fem.transfer import matching_triangles
from femtl.mesh.exterior import FRAME
from femtl.mesh.grading import RATIO
from femtl.mesh.triangles import Mesh

# The figures below only predict: one that is too hopeful costs a further step, and one that is too wary, unknowns.
# They were fitted to the bundled lines, triangle by triangle.
GRADED_RATE, SMOOTH_RATE = 0.09, 0.03  # what one more order leaves of an error; rings give ((1 − √r)/(1 + √r))²
SKIN_RATE = 0.12  # in layers that are several skin depths thick
WAVE_SIZE, WAVE_RATE = 11, 0.15  # in a wave it leaves (radians across/11)², up to this; fitted to four bent guides
CORNERS_SHARE, EXTERIOR_SHARE = 0.3, 0.3  # of the target
COST = 1.5  # the power of its order that the cost of a triangle's next order goes with

ROUND_ORDER = 3  # the least in a round metal: its field goes with r², whose error at order 2 shows only two orders up
MOST_RINGS = 25  # in one step: they span 13 decades, all that coordinates resolve
BISECTIONS = 8  # of the ten decades in which the level is sought, which finds it to 10 %


def adapted(
    discretisation: Discretisation, found: Indicators, target: float, rate: float | None = None
) -> Discretisation:
    """The cheapest one that is predicted to err by `target` at most, if an order leaves `rate` of an error."""
    plan, found = discretisation.plan, found.rows_above(target / 2)
    corners = found.corners
    by_corner = corners.summed(found.errors) * (1 - corners.smooth)  # [row, corner]
    sizes = corners.size * RATIO ** np.arange(MOST_RINGS)[:, None]
    falls = corners.falls(sizes, np.arange(len(plan.corners)), found.is_loss)
    more = _steps(by_corner, falls, np.ones(sizes.shape), CORNERS_SHARE * target)
    rings = tuple((corners.rings + more).tolist())
    reach = max(discretisation.reach, 0.5 - math.log10(plan.tol))
    cut_off = found.beyond.max(initial=0) / (EXTERIOR_SHARE * target) * 10 ** (discretisation.reach - reach)
    reach += math.ceil(math.log10(cut_off)) if cut_off > 1 else 0

    mesh = plan.mesh(reach, discretisation.truncation, rings)
    errors, orders, corner = _predicted(plan, found, mesh, more)
    ladder = np.minimum(orders + np.arange(HIGHEST_ORDER - LOWEST_ORDER + 1)[:, None], HIGHEST_ORDER)
    left = rate or _rates(discretisation, mesh)
    smooth = np.r_[corners.smooth, 1][corner]
    falls = smooth * left ** (ladder - orders) + (1 - smooth) * (orders / ladder) ** (2 * corners.exponent[corner])
    orders = orders + _steps(errors, falls[None], ladder**COST, target * (1 - EXTERIOR_SHARE * min(cut_off, 1)))
    orders = np.maximum(orders, np.where(_is_round_metal(plan, mesh), ROUND_ORDER, 0))
    return replace(discretisation, order=int(orders.max()), grading=Grading(reach, rings, orders))


def _is_round_metal(plan: MeshPlan, mesh: Mesh) -> Array:
    """[triangle]: whether it is a curved one of a metal, which no thin layers have cut."""
    curved = np.flatnonzero((mesh.parent >= 0) & np.array([part.body >= 0 for part in plan.labelled.parts])[mesh.part])
    own, whole = (
        abs(np.linalg.det(np.diff(corners, axis=1)))
        for corners in (mesh.points.real[mesh.triangles[curved]], mesh.frames[mesh.parent[curved]])
    )
    return np.isin(np.arange(len(mesh.triangles)), curved[own > whole / 4])


def _rates(discretisation: Discretisation, mesh: Mesh) -> Array | float:
    """What one more order leaves of an error: [triangle], with skins or where the scale of the waves is known."""
    plan, truncation = discretisation.plan, discretisation.truncation
    if plan.skins:
        return np.where(np.isin(mesh.part, [k for skin in plan.skins for k in skin.parts]), SKIN_RATE, GRADED_RATE)
    if not (truncation and truncation.wave_scale):
        return GRADED_RATE if plan.is_graded else SMOOTH_RATE
    points = mesh.points[mesh.triangles]
    size = np.linalg.norm(points - np.roll(points, 1, axis=1), axis=2).max(axis=1)
    corners = plan.labelled.mesh.points[[corner.vertex for corner in plan.corners if corner.terms]]
    distance, _ = KDTree(corners).query(points.real.mean(axis=1))
    near_corner = (SMOOTH_RATE * (size / distance) ** 2).clip(SMOOTH_RATE, GRADED_RATE)
    in_wave = np.minimum((size / (WAVE_SIZE * truncation.wave_scale)) ** 2, WAVE_RATE)
    return np.maximum(near_corner, in_wave)


def _predicted(plan: MeshPlan, found: Indicators, mesh: Mesh, more: Array) -> tuple[Array, Array, Array]:
    """The errors [row, triangle], orders and corners on a mesh with `more` rings, before any order is raised."""
    corners, match = found.corners, matching_triangles(found.mesh, mesh)
    # A new layer of the exterior errs as the last one did, less what a dipole's energy falls by.
    old, new = (abs(own.points[own.triangles]).max(axis=(1, 2)) for own in (found.mesh, mesh))
    is_far = old > old.max() / 2
    far = found.errors[:, is_far].mean(axis=1, keepdims=True) * np.minimum(old.max() / new, 1) ** 2
    errors = np.where(match < 0, far * (new > FRAME), found.errors[:, match])
    orders = np.where(match < 0, int(np.median(found.orders[is_far])), found.orders[match])
    corner = np.where(match < 0, -1, corners.of_triangle[match])
    # Rings and deeper skins recut their neighbours too. Those share the error of the triangle that they lie in.
    fresh = np.flatnonzero((match < 0) & (new <= FRAME))
    hosts, parts = (
        shapely.polygons(found.mesh.points.real[found.mesh.triangles]),
        mesh.points.real[mesh.triangles[fresh]],
    )
    inside, host = shapely.STRtree(hosts).query(shapely.points(parts.mean(axis=1)), "within")
    share = np.minimum(shapely.area(shapely.polygons(parts[inside])) / shapely.area(hosts[host]), 1)
    errors[:, fresh[inside]], orders[fresh[inside]] = found.errors[:, host] * share, found.orders[host]
    if not len(deepened := np.flatnonzero(more)):
        return errors, orders, corner
    places = plan.labelled.mesh.points[[plan.corners[k].vertex for k in deepened]]
    fresh = np.flatnonzero(match < 0)
    vertices = mesh.points.real[mesh.triangles[fresh]]
    distance, near = KDTree(places).query(vertices)
    near = near[np.arange(len(fresh)), distance.argmin(axis=1)]
    size = np.hypot(*(vertices - places[near, None]).T).max(axis=0)
    is_ring = distance.min(axis=1) < corners.size[deepened[near]]  # and not a new layer of the exterior
    fresh, own, size, touches = fresh[is_ring], deepened[near[is_ring]], size[is_ring], ~distance[is_ring].all(axis=1)
    innermost, others = (np.maximum(np.bincount(own[kind], minlength=len(more)), 1) for kind in (touches, ~touches))
    share = np.where(touches, 1 / innermost[own], corners.smooth[own] * more[own] / others[own])
    size = np.where(touches, corners.size[own] * RATIO ** more[own], np.minimum(size, corners.size[own]))
    errors[:, fresh] = corners.summed(found.errors)[:, own] * corners.falls(size, own, found.is_loss) * share
    lowest = np.full(len(more) + 1, HIGHEST_ORDER)
    np.minimum.at(lowest, corners.of_triangle, found.orders)
    orders[fresh], corner[fresh[touches]] = lowest[own], own[touches]
    return errors, orders, corner


def _steps(errors: Array, falls: Array, costs: Array, target: float) -> Array:
    """[place]: how many steps each is to take, the most rewarding first, until every row's sum meets the target.

    `errors` are [row, place], `falls` [row or 1, step, place] what is left of them, and `costs` [step, place].
    """
    worst = (
        errors.max(axis=0, initial=0) * falls[0]
        if len(falls) == 1
        else (errors[:, None] * falls).max(axis=0, initial=0)
    )
    # A step that gains little may open the way to one that gains much, as rings do on the way to a skin.
    ahead = np.arange(1, len(worst))[:, None]
    worth = np.minimum.accumulate(
        np.maximum(worst[:-1] - worst[1:], (worst[:-1] - worst[-1]) / (len(worst) - ahead + 2)) / costs[:-1]
    )
    every = np.arange(errors.shape[1])

    def left(level: float) -> float:
        return float((errors * falls[:, (worth > level).sum(axis=0), every]).sum(axis=1).max(initial=0))

    return (worth > _level(left, target)).sum(axis=0)


def _level(error_at: Callable[[float], float], target: float) -> float:
    """About the highest level at which a rising error meets the target."""
    low, high = target * 1e-8, target * 1e2
    for _ in range(BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if error_at(middle) <= target else (low, middle)
    return low
