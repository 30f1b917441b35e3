"""Settings as a TOML file."""

import re
import tomllib
from itertools import accumulate, chain
from pathlib import Path
from typing import Any

import tomli_w

from rtstpe.config.settings import Settings, described_settings, known_settings
from rtstpe.errors import InputError
from rtstpe.methods.registry import is_installed

FORMAT_VERSION = 1
#: Real files have a few kB, and nest three deep. The TOML parser is recursive, and slow on keys.
MAX_CHARACTERS, MAX_NESTING = 1_000_000, 16
_STRING_OR_COMMENT = re.compile(r""""(?:\\.|[^"\\\n])*+"|'[^'\n]*+'|#.*""")

_BACKSLASHES = r"Put a Windows path in single quotes, as in 'C:\data\run1', or write / for \."
_SLIPS = {
    r"=[\s\[]*[\u2018-\u201e«»]|,\s*[\u2018-\u201e]|[\u2019\u201c\u201d][\s\]]*$": (
        'Replace the curly quotes with straight ones (").'
    ),
    r'"[^"]*\\': _BACKSLASHES,
    r"[\u00a0\u2000-\u200b\u202f\u3000]": "It has an unusual space. Type the line again.",
    r"^\s*```": "Remove this line.",
    r"=\s*-?\d+,\d": "Write a decimal point, or put a list in [brackets].",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
}


def read_settings_file(path: Path, *, installed_only: bool = False) -> dict[str, Any]:
    """The file's values under plain keys, ready to merge with flags.

    ``installed_only`` leaves out what belongs to a plug-in that is not installed, so that the
    results of a run that used it can be opened anywhere.
    """
    from rtstpe.text.decoding import read_text

    text = read_text(path)
    _check_size(path, text)
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_remedy(text, error)}") from None
    except RecursionError:  # Odd quotes or brackets can hide nesting from `_check_size`.
        raise InputError(f"{path} is nested past the limit of {MAX_NESTING} levels.") from None
    versions = [values.pop(key) for key in list(values) if key.lower() == "format_version"]
    if any(version != FORMAT_VERSION for version in versions):
        raise InputError(f"{path} has format version {versions[0]}. Upgrade rtstpe to read it.")
    try:
        values = known_settings(_without_absent_methods(values) if installed_only else values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name in (name for name, setting in described_settings().items() if setting.path):
        # "results\run1" is valid TOML, with a carriage return in it.
        if isinstance(values.get(name), str) and re.search(r"[\x00-\x1f]", values[name]):
            raise InputError(
                f"{path}: in double quotes, a backslash in '{name}' is an escape. {_BACKSLASHES}"
            )
    return values


def _check_size(path: Path, text: str) -> None:
    """Nesting is by brackets, or by the dots of a key."""
    code = _STRING_OR_COMMENT.sub("", text[:MAX_CHARACTERS])
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", code))
    dots = (part.count(".") for part in re.split(r"[=,\n]", code))
    if max(chain(depths, dots)) > MAX_NESTING:
        limit = f"is nested past the limit of {MAX_NESTING} levels"
    elif len(text) > MAX_CHARACTERS:
        limit = f"is past the limit of {MAX_CHARACTERS:,} characters"
    else:
        return
    raise InputError(f"{path} {limit} for a settings file. Check that it is the right file.")


def _without_absent_methods(values: dict[str, Any]) -> dict[str, Any]:
    methods = values.get("methods")
    absent = (
        [name for name in methods if not is_installed(name)] if isinstance(methods, list) else []
    )
    # A key that no method claims is an option of a plug-in that was not even chosen.
    known = described_settings(values)
    kept = {key: value for key, value in values.items() if key in known}
    if absent:
        kept["methods"] = [name for name in values["methods"] if name not in absent]
        kept["rule"] = [rule for rule in kept.get("rule", ()) if rule.get("method") not in absent]
    return kept


def _remedy(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    known = (remedy for slip, remedy in _SLIPS.items() if re.search(slip, line))
    general = "Write key = value, once for each key, with text in straight quotes."
    return f"The line is: {line.strip()[:80]}\n{next(known, general)}"


def settings_values(settings: Settings) -> dict[str, Any]:
    """What is saved of the settings, as plain values that `Settings` takes back."""
    unsaved = {name for name, setting in described_settings().items() if not setting.saved}
    values = settings.model_dump(mode="json", exclude=unsaved, exclude_none=True)
    return values if settings.reject is not None else {**values, "reject": "off"}


def result_values(settings: Settings) -> dict[str, Any]:
    """Those of `settings_values` on which the results depend."""
    idle = {name for name, setting in described_settings().items() if not setting.changes_results}
    return {name: value for name, value in settings_values(settings).items() if name not in idle}


def settings_text(settings: Settings) -> str:
    """The settings as a file that is valid for ``--config``."""
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **settings_values(settings)})
