"""Each setting as a flag. The settings are imported only when a command needs its flags."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from rtstpe.config.settings import Settings


class _Flag(click.Option):
    def __init__(self, spellings: Sequence[str], section: str, **options: Any) -> None:
        super().__init__(spellings, **options)
        #: The heading of its part of the help.
        self.section = section


class SettingsCommand(click.Command):
    """A command that takes ``--config`` and settings as flags. Give those to `settings_from`.

    ``takes`` and ``without`` hold names of settings, or of their groups in capitals. ``takes``
    defaults to all. ``helps`` replaces the help of settings that mean something else here.
    ``examples`` maps a purpose to a command line, for the help.
    """

    def __init__(
        self,
        *arguments: Any,
        takes: Collection[str] | None = None,
        without: Collection[str] = (),
        helps: Mapping[str, str] | None = None,
        examples: Mapping[str, str] | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(*arguments, **keywords)
        self._examples = examples or {}
        self._takes, self._without, self._helps = takes, without, helps or {}
        self._flags: list[click.Parameter] | None = None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        from rtstpe.methods.registry import plug_in_names

        # A plug-in is imported only if its flags are used, or listed in the help.
        keys = [word[2:].partition("=")[0] for word in args if word.startswith("--")]
        keys = [key.removeprefix("no-") for key in keys]
        if set(args) & set(ctx.help_option_names):
            keys = [f"{name}_" for name in plug_in_names()]
        self._flags = self._make_flags(keys)
        return super().parse_args(ctx, args)

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if self._flags is None:
            self._flags = self._make_flags(())
        own = super().get_params(ctx)
        # What every command has, such as --help, comes last.
        first = [each for each in own if each.expose_value]
        return [*first, *self._flags, *(each for each in own if not each.expose_value)]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """The examples come first, as the options fill several screens."""
        if self._examples:
            with formatter.section("Examples"):
                for purpose, command in self._examples.items():
                    formatter.write_text(purpose)
                    formatter.write(f"{'':{formatter.current_indent + 2}}{command}\n")
        sections: dict[str, list[tuple[str, str]]] = {}
        for each in self.get_params(ctx):
            if isinstance(each, click.Option) and (row := each.get_help_record(ctx)):
                section = each.section if isinstance(each, _Flag) else "Options"
                sections.setdefault(section, []).append(row)
        for section in sorted(sections, key=lambda name: name != "Options"):
            with formatter.section(section):
                formatter.write_dl(sections[section])

    def _make_flags(self, keys: Sequence[str]) -> list[click.Parameter]:
        from rtstpe.config.settings import fields_for
        from rtstpe.settings.setting import Group, setting_of

        flags: list[click.Parameter] = []
        fields = fields_for(keys)
        for group in Group:
            for name, field in fields.items():
                setting, names = setting_of(field), {name, group.name}
                taken = self._takes is None or names.intersection(self._takes)
                wanted = taken and not names.intersection(self._without) and name[-1] != "_"
                if setting.group is group and setting.metavar is not None and wanted:
                    flags.append(_flag(name, field, self._helps.get(name)))
        config = click.Option(
            ["--config"],
            metavar="FILE.toml",
            type=click.Path(path_type=Path),
            help="A settings file. Every setting is also a key of it, and flags win over it.",
        )
        return [*flags, config]


def _flag(name: str, field: "FieldInfo", own_help: str | None) -> _Flag:
    from rtstpe.settings.setting import default_text, setting_of

    setting, flag, default = setting_of(field), name.replace("_", "-"), default_text(field)
    text = setting.help + " Repeatable." * setting.repeatable
    text = own_help or (f"{text} [{default}]" if default else text)
    if not setting.metavar:
        spelling = f"--{flag}/--no-{flag}" if setting.negatable else f"--{flag}"
        return _Flag([spelling, name], setting.group.value, is_flag=True, default=None, help=text)
    return _Flag(
        [f"--{flag}", name],
        setting.group.value,
        metavar=setting.metavar,
        nargs=len(setting.metavar.split()),
        multiple=setting.repeatable,
        help=text,
    )


def settings_from(flags: Mapping[str, Any], base: Mapping[str, Any] | None = None) -> "Settings":
    """Flags win over the ``--config`` file, which wins over ``base``."""
    from rtstpe.config.settings import Settings, overridden

    return Settings(**overridden(base or {}, given_values(flags)))


def given_values(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that the user gave, by flag or by file."""
    from rtstpe.config.file import read_settings_file
    from rtstpe.config.settings import overridden

    given = {name: value for name, value in flags.items() if value is not None and value != ()}
    config = given.pop("config", None)
    filed = read_settings_file(config) if config else {}
    # Whoever gives tables and --event in one command means both.
    return overridden(filed, given) | {key: filed[key] for key in filed.keys() & {"condition"}}
