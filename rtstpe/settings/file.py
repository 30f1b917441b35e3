"""Settings as a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from rtstpe.errors import InputError
from rtstpe.settings.model import Settings
from rtstpe.settings.validation import known_keys

FORMAT_VERSION = 1

#: Not saved: a file that held these could overwrite a run, or open a port, by surprise.
_OF_ONE_INVOCATION = {"out", "overwrite", "key_dir", "allow_unencrypted", "headless", "speed"}


def read_settings_file(path: Path) -> dict[str, Any]:
    """The file's values under plain keys, ready to merge with flags."""
    from rtstpe.text.decoding import read_text

    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes (paths in single "
            "ones), and write numbers with a decimal point."
        ) from None
    versions = [values.pop(key) for key in list(values) if key.lower() == "format_version"]
    if any(version != FORMAT_VERSION for version in versions):
        raise InputError(f"{path} has format version {versions[0]}. Upgrade rtstpe to read it.")
    try:
        return known_keys(Settings, values, "setting")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def settings_values(settings: Settings) -> dict[str, Any]:
    """What is saved of the settings, as plain values that `Settings` takes back."""
    values = settings.model_dump(mode="json", exclude=_OF_ONE_INVOCATION, exclude_none=True)
    return values if settings.reject is not None else {**values, "reject": "off"}


def settings_text(settings: Settings) -> str:
    """The settings as a file that is valid for ``--config``."""
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **settings_values(settings)})
