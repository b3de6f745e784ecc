"""Where the shipped prior sets and experiments are."""

from pathlib import Path


def shipped_folder(name: str) -> Path:
    """Return the folder ``priors`` or ``experiments``."""
    package = Path(__file__).parent
    # A checkout keeps them at its top level; a wheel carries them inside the package.
    checkout = package.parent
    if (checkout / "pyproject.toml").is_file() and (checkout / name).is_dir():
        return checkout / name
    return package / "shipped" / name


def shipped(folder: str) -> dict[str, Path]:
    """List the TOML files of ``priors`` or ``experiments`` by name."""
    return {path.stem: path for path in sorted(shipped_folder(folder).glob("*.toml"))}
