"""The starter lab that `hilbridge init` writes."""

import shutil
from pathlib import Path

from hilbridge.config.schema import MODELS, schema_text
from hilbridge.config.shipped import CONFIGS
from hilbridge.errors import InputError
from hilbridge.service.keys import generate


def write_starter(folder: Path) -> list[Path]:
    """Write commented files, their schemas and new keys, and return the paths."""
    sources = {path.name: path for path in sorted((CONFIGS / "starter").glob("*.toml"))}
    sources["arm.urdf"] = CONFIGS / "models" / "trr.urdf"
    sources["real-lab.toml"] = CONFIGS / "facilities" / "lab-template.toml"
    try:
        if taken := [name for name in sources if (folder / name).exists()]:
            raise InputError(f"{folder} already holds {', '.join(taken)}. Name a new folder.")
        folder.mkdir(parents=True, exist_ok=True)
        written = [shutil.copyfile(source, folder / name) for name, source in sources.items()]
        (folder / "schemas").mkdir(exist_ok=True)
        for kind in MODELS:
            (folder / "schemas" / f"{kind}.json").write_text(schema_text(kind), encoding="utf-8")
        return [*written, folder / "schemas", *generate(folder)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}. Name another.") from None
