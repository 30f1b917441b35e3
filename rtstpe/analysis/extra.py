"""The libraries that only the ``analysis`` extra installs."""

from importlib.util import find_spec
from pathlib import Path

from rtstpe.errors import InputError

_PACKAGES = {"sklearn": "scikit-learn", "matplotlib": "matplotlib"}


def require(module: str) -> None:
    """Raise `InputError`, with the command that mends it, unless the module can be imported."""
    if find_spec(module) is None:
        raise InputError(f"This needs {_PACKAGES[module]}. Install it with: {_install_command()}")


def _install_command() -> str:
    checkout = Path(__file__).parents[2]
    if (checkout / "pyproject.toml").is_file():
        return f'pip install -e "{checkout}[analysis]"'
    return 'pip install ".[analysis]" (in the folder that you installed rtstpe from)'
