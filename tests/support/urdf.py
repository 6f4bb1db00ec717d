"""Writes small URDF files."""


def link(name, mass=None, moments=(0.1, 0.1, 0.1, 0, 0, 0), xyz="0 0 0", rpy="0 0 0", extra=""):
    if mass is None:
        return f'<link name="{name}">{extra}</link>'
    keys = ("ixx", "iyy", "izz", "ixy", "ixz", "iyz")
    tensor = " ".join(f'{key}="{value}"' for key, value in zip(keys, moments, strict=True))
    inertial = f'<origin xyz="{xyz}" rpy="{rpy}"/><mass value="{mass}"/><inertia {tensor}/>'
    return f'<link name="{name}">{extra}<inertial>{inertial}</inertial></link>'


def joint(parent, child, kind="revolute", xyz="0 0 0", rpy="0 0 0", axis="0 0 1", extra=""):
    return (
        f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>{extra}</joint>'
    )


def robot(*parts):
    return f'<?xml version="1.0"?>\n<robot name="r">{"".join(parts)}</robot>'
