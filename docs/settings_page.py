"""Writes the tables of settings.md from the settings' own definitions.

Run ``python -m docs.settings_page`` after changing a setting.
"""

from collections.abc import Iterator
from pathlib import Path

from rtstpe.config.settings import Settings
from rtstpe.settings.setting import Group, default_text, setting_of

PAGE = Path(__file__).with_name("settings.md")
_MARK = "<!-- All below is written by: python -m docs.settings_page -->\n"


def _table(group: Group) -> Iterator[str]:
    yield f"\n## {group.value}\n\n| Setting | Value | Default | Meaning |\n|---|---|---|---|\n"
    for name, field in Settings.model_fields.items():
        if (setting := setting_of(field)).group is group:
            value = f"`{setting.metavar}`" if setting.metavar else ""
            more = f" [More]({setting.see})" if setting.see else ""
            meaning = setting.help + " Repeatable." * setting.repeatable + more
            cells = (f"`{name}`", value, default_text(field), meaning)
            yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"


def updated(page: str) -> str:
    tables = "".join(line for group in Group for line in _table(group))
    return page.partition(_MARK)[0] + _MARK + tables


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
