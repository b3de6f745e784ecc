"""Where the shipped prior sets and experiments are."""

from pathlib import Path


def shipped(folder: str) -> dict[str, Path]:
    """List the TOML files of ``priors`` or ``experiments`` by name."""
    package = Path(__file__).parent
    # A checkout keeps them at its top level; a wheel carries them inside the package.
    root = package.parent if (package.parent / "pyproject.toml").is_file() else package / "shipped"
    if not (root / folder).is_dir():
        root = package / "shipped"
    return {path.stem: path for path in sorted((root / folder).glob("*.toml"))}
