"""The plans, scenarios, facilities and models that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
"""Inside the package once installed; beside it in a checkout."""


def shipped(kind: str) -> dict[str, Path]:
    """Return the TOML files of a folder such as `plans` or `facilities`, by name."""
    return dict(sorted((path.stem, path) for path in (CONFIGS / kind).glob("*.toml")))
