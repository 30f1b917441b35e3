"""`Settings`: those of every stage and every method, as one object."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, ValidationError, model_validator
from pydantic.fields import FieldInfo

from rtstpe.config.checks import check_across_stages
from rtstpe.config.paradigms import (
    DEFAULT_PARADIGM,
    PARADIGM_KEYS,
    ParadigmChoice,
    defaults_under,
    paradigm_of,
    without_channel_defaults,
)
from rtstpe.errors import InputError, listing, suggestion
from rtstpe.methods.protocol import Method, MethodOptions
from rtstpe.methods.registry import (
    BUILT_IN,
    DEFAULT_METHODS,
    BuiltInOptions,
    find_method,
    is_installed,
    method_names,
    plug_in_names,
)
from rtstpe.model.results import FILTERED
from rtstpe.settings.setting import Group, Setting, setting_of
from rtstpe.settings.stages import StageSettings
from rtstpe.text.forms import ANY_CASE, COMMA_LIST
from rtstpe.text.validation import Strict, explained, known_keys, plain_key, validated

#: A file with all of these was saved by a run. Nobody would write them all by hand.
_ALWAYS_SAVED = frozenset({"tmin", "band", "component", "scale", "filter_order", "seed", "record"})


def _installed(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if not is_installed(name):
            hint = suggestion(name, method_names()) or " If it is a plug-in, install it."
            raise ValueError(f"no method is named '{name}'.{hint} Use {listing(method_names())}.")
    return tuple(dict.fromkeys(name for name in names if name != FILTERED))


class _MethodChoice(Strict):
    methods: Annotated[
        tuple[Annotated[str, ANY_CASE], ...],
        COMMA_LIST,
        AfterValidator(_installed),
        Setting(
            Group.METHODS,
            "A,B",
            f"Some of {listing(list(BUILT_IN)[1:])} and any installed plug-in. The method "
            f"{FILTERED} always runs.",
            see="what-to-use.md",
        ),
    ] = DEFAULT_METHODS


class Settings(BuiltInOptions, StageSettings, _MethodChoice, ParadigmChoice):
    """What to process, and how. The values cannot be changed afterwards; see `replace`.

    Parameters
    ----------
    **values
        Any setting of docs/settings.md, or any option of an installed plug-in method, in the
        forms that the command line and the settings file take.

    Raises
    ------
    InputError
        If a name is unknown, a value is unfit, or two values contradict each other.

    Examples
    --------
    >>> import rtstpe
    >>> settings = rtstpe.Settings(event={"target": 2}, band=(0.5, 30), channels="Cz,Pz")
    >>> settings.channels
    ('Cz', 'Pz')
    """

    # The extra keys are the options of plug-ins.
    model_config = ConfigDict(extra="allow")

    def __init__(self, /, **values: Any) -> None:
        given = known_settings(values)
        defaults = defaults_under(given)
        try:
            super().__init__(**given | defaults)
        except ValidationError as error:
            raise explained(error, "setting") from None
        # They remain defaults, for another paradigm to replace.
        self.model_fields_set.difference_update(defaults)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_across_stages(self, self.methods)
        extra = self.model_extra
        assert extra is not None
        for method in map(find_method, sorted({*self.methods, *plug_ins_owning(extra)})):
            if own := set(method.own_options) - set(Settings.model_fields):
                extra.update(self.options_for(method).model_dump(mode="json", include=own))
        return self

    def replace(self, **changes: Any) -> "Settings":
        """Give a copy with some values changed.

        Parameters
        ----------
        **changes
            As for `Settings`.

        Returns
        -------
        Settings

        Examples
        --------
        >>> import rtstpe
        >>> rtstpe.Settings().replace(tmax=0.8).tmax
        0.8
        """
        open_to_change = set(Settings.model_fields) - self.model_fields_set
        given = {name: value for name, value in self if name not in open_to_change}
        return Settings(**overridden(given, known_settings(changes)))

    def options_for(self, method: Method) -> MethodOptions:
        """The part of the settings that a method receives."""
        fields = method.options.model_fields
        return validated(method.options, {key: v for key, v in self if key in fields}, "setting")


def plug_ins_owning(keys: Iterable[str]) -> list[str]:
    """The installed plug-ins whose options these keys could be."""
    foreign = [key for key in map(plain_key, keys) if key not in Settings.model_fields]
    names = plug_in_names() if foreign else ()
    return [name for name in names if any(key.startswith(f"{name}_") for key in foreign)]


def fields_for(keys: Iterable[str] = ()) -> dict[str, FieldInfo]:
    """Every built-in setting, and the options of the plug-ins that these keys point to."""
    keys, fields = [plain_key(key) for key in keys], dict(Settings.model_fields)
    for method in map(find_method, plug_ins_owning(keys)):
        options = {key: method.options.model_fields[key] for key in method.own_options}
        if not method.is_available:
            # The run goes on without this plug-in, so its options must not stop it.
            options = {
                key: FieldInfo(default=None) for key in keys if key.startswith(f"{method.name}_")
            }
        fields |= {key: field for key, field in options.items() if key not in fields}
    return fields


def known_settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values under plain keys. An unknown key raises `InputError`."""
    if isinstance(methods := values.get("methods"), list | tuple):
        try:  # An absent plug-in explains its unknown options better than they do.
            _installed(tuple(str(name).strip().lower() for name in methods))
        except ValueError as error:
            raise InputError(f"Bad setting 'methods': {error}") from None
    return known_keys(fields_for(values), values, "setting")


def overridden(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Both, with the later values winning, also over the earlier ones that they would decide."""
    fields = Settings.model_fields
    if "paradigm" in later and paradigm_of(later) is not paradigm_of(earlier):
        earlier = _chosen(earlier)
    decided = {setting_of(fields[name]).decides for name in later if name in fields}
    return {**{name: value for name, value in earlier.items() if name not in decided}, **later}


def _chosen(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """Saved settings spell out the defaults too. These are the values that differ from them."""
    if not values.keys() >= _ALWAYS_SAVED:
        return values
    defaults = Settings(paradigm=values.get("paradigm", DEFAULT_PARADIGM))
    return {
        name: value
        for name, value in without_channel_defaults(values).items()
        if name not in PARADIGM_KEYS or not _is_default(name, value, defaults)
    }


def _is_default(name: str, value: Any, defaults: Settings) -> bool:
    try:
        return defaults.replace(**{name: value}) == defaults
    except InputError:  # It may fit only with the other saved values.
        return False


def described_settings(keys: Iterable[str] = ()) -> dict[str, Setting]:
    """What each setting of `fields_for` says about itself."""
    return {name: setting_of(field) for name, field in fields_for(keys).items()}
