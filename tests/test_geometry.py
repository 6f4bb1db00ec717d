from math import pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from hilbridge import geometry as g

coordinate = st.floats(-10, 10)
vectors = st.tuples(coordinate, coordinate, coordinate)
quaternions = vectors.map(lambda v: tuple(Rotation.from_rotvec(v).as_quat(scalar_first=True)))
poses = st.tuples(vectors, quaternions)


def rotation(q):
    return Rotation.from_quat(q, scalar_first=True)


def homogeneous(pose):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation(pose[1]).as_matrix(), pose[0]
    return matrix


def close(a, b):
    np.testing.assert_allclose(a, b, atol=1e-11)


@given(quaternions, vectors)
def test_rotations_agree_with_scipy(q, v):
    matrix = rotation(q).as_matrix()
    close(g.rotate(q, v), matrix @ v)
    close(g.rotate_back(q, v), matrix.T @ v)
    close(g.matrix_from_quat(q), matrix)
    close(rotation(g.quat_from_matrix(matrix)).as_matrix(), matrix)
    close(Rotation.from_rotvec(g.rotvec_from_quat(q)).as_matrix(), matrix)
    close(rotation(g.quat_from_rotvec(v)).as_matrix(), Rotation.from_rotvec(v).as_matrix())
    assert g.norm(g.rotvec_from_quat(q)) <= pi + 1e-12


@given(poses, poses, vectors)
def test_poses_behave_as_homogeneous_matrices(a, b, point):
    close(homogeneous(g.compose(a, b)), homogeneous(a) @ homogeneous(b))
    close(homogeneous(g.invert(a)), np.linalg.inv(homogeneous(a)))
    close(homogeneous(g.relative(a, b)), np.linalg.inv(homogeneous(a)) @ homogeneous(b))
    close(g.transform(a, point), (homogeneous(a) @ [*point, 1])[:3])
    close(g.transform_back(a, g.transform(a, point)), point)


@given(st.floats(-3.1, 3.1), st.floats(-1.5, 1.5), st.floats(-3.1, 3.1))
def test_rpy_is_the_urdf_convention(roll, pitch, yaw):
    q = g.quat_from_rpy(roll, pitch, yaw)
    close(rotation(q).as_matrix(), Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix())
    close(g.rpy_from_quat(q), (roll, pitch, yaw))
    close(g.rpy_from_quat(tuple(-part for part in q)), (roll, pitch, yaw))


@pytest.mark.parametrize("pitch", [pi / 2, -pi / 2, pi / 2 - 1e-9, 1e-7 - pi / 2])
def test_rpy_keeps_the_rotation_at_gimbal_lock(pitch):
    q = g.quat_from_rpy(0.7, pitch, -0.4)
    close(rotation(g.quat_from_rpy(*g.rpy_from_quat(q))).as_matrix(), rotation(q).as_matrix())


@given(poses, vectors, st.floats(0, 1))
def test_between_is_a_line_and_a_slerp(start, way, fraction):
    end = (way, g.turned(start[1], g.scale(way, 0.15)))
    position, q = g.between(start, end, fraction)
    slerp = Slerp([0, 1], Rotation.concatenate([rotation(start[1]), rotation(end[1])]))
    close(rotation(q).as_matrix(), slerp(fraction).as_matrix())
    close(position, np.add(start[0], fraction * np.subtract(way, start[0])))


def test_a_wrench_gains_the_moment_of_its_lever():
    frame = ((0.0, 0.0, 0.2), g.quat_from_rpy(0, 0, pi / 2))
    force, torque = g.wrench_in_parent(frame, ((10.0, 0.0, 0.0), g.ZERO))
    close(force, (0, 10, 0))
    close(torque, (-2, 0, 0))
