"""The starter lab that `hilbridge init` writes."""

import shutil
from pathlib import Path

from hilbridge.config.shipped import CONFIGS
from hilbridge.errors import InputError
from hilbridge.service.keys import generate


def write_starter(folder: Path) -> list[Path]:
    """Write the commented files and new keys, and return their paths. Nothing is overwritten."""
    sources = {path.name: path for path in sorted((CONFIGS / "starter").glob("*.toml"))}
    sources["arm.urdf"] = CONFIGS / "models" / "trr.urdf"
    sources["real-lab.toml"] = CONFIGS / "facilities" / "lab-template.toml"
    try:
        if taken := [name for name in sources if (folder / name).exists()]:
            raise InputError(f"{folder} already holds {', '.join(taken)}. Name a new folder.")
        folder.mkdir(parents=True, exist_ok=True)
        written = [shutil.copyfile(source, folder / name) for name, source in sources.items()]
        return [*written, *generate(folder)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}. Name another.") from None
