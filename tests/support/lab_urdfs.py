"""URDF files of lab robots: known geometries, written in joint frames that are drawn at random."""

import numpy as np
from scipy.spatial.transform import Rotation

X, Y, Z = np.eye(3)


def spherical(a1=0.35, a2=0.055, b=0.0, c1=0.75, c2=1.25, c3=1.1, c4=0.23):
    """Return six axes and the flange of an arm that stands straight up."""
    wrist = np.array([a1 + a2, b, c1 + c2 + c3])
    points = [0 * Z, [a1, 0, c1], [a1, 0, c1 + c2], wrist, wrist, wrist]
    return list(zip(np.array(points), [Z, Y, Y, Z, Y, Z], strict=True)), wrist + c4 * Z


def offset(a1=0.0, d1=0.18, a2=0.61, a3=0.57, d4=0.17, d5=0.12, d6=0.117):
    """Return the same for an arm with three parallel axes, lying flat."""
    wrist = np.array([a1 + a2 + a3, d4, d1 - d5])
    points = [0 * Z, [a1, 0, d1], [a1 + a2, 0, d1], [a1 + a2 + a3, 0, d1], wrist, wrist]
    return list(zip(np.array(points), [Z, Y, Y, Y, -Z, Y], strict=True)), wrist + d6 * Y


def matrix(position, turn):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = turn.as_matrix(), position
    return result


def urdf(geometry, seed=0, digits=17, rail=False, collisions=None, scrambled=True):
    """Return the text. With `scrambled`, root, flange, zero posture and signs are random too."""
    generator = np.random.default_rng(seed)
    axes, flange = geometry

    def numbers(values):
        return " ".join(f"{value:.{digits}f}" for value in values)

    def origin(frame):
        angles = Rotation.from_matrix(frame[:3, :3]).as_euler("xyz")
        return f'<origin xyz="{numbers(frame[:3, 3])}" rpy="{numbers(angles)}"/>'

    def link(name):
        return f'<link name="{name}">{(collisions or {}).get(name, "")}</link>'

    def joint(kind, parent, child, frame, axis=Z, span=6):
        limit = f'<limit lower="-{span}" upper="{span}" effort="1" velocity="2"/>'
        ends = f'<parent link="{parent}"/><child link="{child}"/>'
        inner = f'{ends}{origin(frame)}<axis xyz="{numbers(axis)}"/>{limit}'
        return f'{link(child)}<joint name="to_{child}" type="{kind}">{inner}</joint>'

    def anywhere():
        return matrix(generator.uniform(-0.3, 0.3, 3), Rotation.random(rng=generator))

    parts, parent, before = [link("world")], "world", np.eye(4)
    if rail:
        parts.append(joint("prismatic", parent, "carriage", before, X, 4))
        parent = "carriage"
    parts.append(joint("fixed", parent, "link0", anywhere() if scrambled else before))
    for number, (point, direction) in enumerate(axes, 1):
        turn = Rotation.random(rng=generator)
        frame = matrix(point + generator.uniform(-0.2, 0.2) * direction, turn)
        axis, local = turn.inv().apply(direction), np.linalg.inv(before) @ frame
        if scrambled:
            local = local @ matrix(0 * Z, Rotation.from_rotvec(generator.uniform(-3, 3) * axis))
            axis = axis * generator.choice([-1, 1])
        parts.append(joint("revolute", f"link{number - 1}", f"link{number}", local, axis))
        before = frame
    tool = np.linalg.inv(before) @ matrix(flange, Rotation.identity())
    parts.append(joint("fixed", "link6", "tool0", tool @ anywhere() if scrambled else tool))
    return f'<robot name="generated">{"".join(parts)}</robot>'
