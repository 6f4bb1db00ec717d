"""Writes labels as CSV, in the TUM format, or as SPEED+ does."""

import json
from collections.abc import Iterator
from pathlib import Path

from hilbridge.analysis.labels import Labels
from hilbridge.errors import InputError
from hilbridge.log.outputs import csv_text, replacing, write_file

SPEED_TURN, SPEED_PLACE = "q_vbs2tango_true", "r_Vo2To_vbs_true"
"""Despite the names, p_camera = R(q) p_target + r, with q scalar first."""

_KINDS = {".csv": "csv", ".txt": "tum", ".tum": "tum", ".json": "speed"}


def require_label_name(path: Path) -> None:
    """Raise an `InputError` unless the name's ending chooses a format."""
    if path.suffix.lower() not in _KINDS:
        raise InputError(f"{path}: end the name in .csv, in .txt for TUM, or in .json for SPEED+.")


def write_labels(labels: Labels, path: Path) -> list[Path]:
    """Write labels in the format of the name's ending, and return all files that were written."""
    require_label_name(path)
    kind = _KINDS[path.suffix.lower()]
    files = {path: {"csv": _csv, "tum": _tum, "speed": _speed}[kind](labels)}
    if kind == "tum":
        files[path.with_name(f"{path.stem}-sigma{path.suffix}")] = _tum_sigmas(labels)
    for name, lines in files.items():
        with replacing(name) as file:
            file.writelines(f"{line}\n".encode(errors="replace") for line in lines)
    if kind != "speed" or labels.lens is None:
        return list(files)
    lens, beside = labels.lens, path.with_name(f"{path.stem}-camera.json")
    (fx, fy), (cx, cy) = lens.focal_px, lens.centre_px
    camera = {
        "Nu": lens.width,
        "Nv": lens.height,
        "cameraMatrix": [[fx, 0.0, cx], [0.0, fy, cy], [0.0, 0.0, 1.0]],
        "distCoeffs": lens.distortion,
    }
    write_file(beside, json.dumps(camera) + "\n")
    return [path, beside]


def _csv(labels: Labels) -> Iterator[str]:
    yield "filename,time,x,y,z,qw,qx,qy,qz,sigma_position,sigma_angle"
    for name, time, pose, sigmas in zip(*labels[1:5], strict=True):
        numbers = ",".join(f"{number:.9f}" for number in (*pose.tolist(), *sigmas.tolist()))
        yield f"{csv_text(name)},{time:.6f},{numbers}"


def _tum(labels: Labels) -> Iterator[str]:
    yield "# timestamp tx ty tz qx qy qz qw"
    for index in labels.times.argsort(kind="stable"):
        x, y, z, w, *axis = labels.poses[index].tolist()
        yield f"{labels.times[index]:.6f} " + " ".join(f"{one:.9f}" for one in (x, y, z, *axis, w))


def _tum_sigmas(labels: Labels) -> Iterator[str]:
    yield "# timestamp sigma_position sigma_angle"
    for index in labels.times.argsort(kind="stable"):
        yield "{:.6f} {:.9f} {:.9f}".format(labels.times[index], *labels.sigmas[index])


def _speed(labels: Labels) -> Iterator[str]:
    yield "["
    for count, (name, time, pose, sigmas) in enumerate(zip(*labels[1:5], strict=True), start=1):
        entry = {"filename": name, SPEED_TURN: pose[3:].tolist(), SPEED_PLACE: pose[:3].tolist()}
        entry |= {"time": time, "sigma_position": sigmas[0], "sigma_angle": sigmas[1]}
        yield json.dumps(entry) + "," * (count < len(labels.times))
    yield "]"
