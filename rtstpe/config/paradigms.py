"""The defaults of each standard experiment, and how they give way to other values.

The epochs, baselines, windows, sites and references are ERP CORE's, by Emily S. Kappenman and
Steven J. Luck (Kappenman et al. 2021, NeuroImage 225:117465).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import AfterValidator, TypeAdapter, ValidationError

from rtstpe.errors import listing, suggestion
from rtstpe.settings.setting import Group, Setting
from rtstpe.text.forms import ANY_CASE, Number
from rtstpe.text.validation import Strict

DEFAULT_PARADIGM = "n100"
AVERAGE, MASTOIDS, LOW_PARIETAL = ("average",), ("mastoids",), ("P9", "P10")


@dataclass(frozen=True)
class Paradigm:
    """``sites`` and ``references`` are in order of preference, as a cap may lack the first."""

    defaults: Mapping[str, Any] = field(default_factory=dict)
    #: The component's name. A lateral paradigm gives it to its channel too.
    title: str = ""
    #: Each is one channel, or for a lateral paradigm a left and a right one.
    sites: tuple[tuple[str, ...], ...] = ()
    references: tuple[tuple[str, ...], ...] = ()

    @property
    def is_lateral(self) -> bool:
        return any(len(site) == 2 for site in self.sites)


def _standard(
    component: str,
    sites: str,
    epoch: tuple[float, float] = (-0.2, 0.8),
    baseline: tuple[float, float] = (-0.2, 0.0),
    references: tuple[tuple[str, ...], ...] = (LOW_PARIETAL, MASTOIDS),
) -> Paradigm:
    defaults = {
        "tmin": epoch[0],
        "tmax": epoch[1],
        "baseline": baseline,
        "band": (0.1, 30.0),
        "component": component,
        "blinks": "correct",
        "reject": 100.0,
        "methods": ("template", "spatial"),
    }
    choices = tuple(tuple(site.split("/")) for site in sites.split())
    return Paradigm(defaults, component.partition(":")[0], choices, references)


PARADIGMS = {
    DEFAULT_PARADIGM: Paradigm(),
    "n170": _standard("N170:neg:110:150", "PO8 P8 T6 PO10 P10 TP10", references=(AVERAGE,)),
    "mmn": _standard("MMN:neg:125:225", "FCz Fz Cz"),
    "n2pc": _standard("N2pc:neg:200:275", "PO7/PO8 P7/P8 T5/T6 PO3/PO4 O1/O2"),
    "n400": _standard("N400:neg:300:500", "CPz Cz Pz"),
    "p3": _standard("P3:pos:300:600", "Pz CPz POz Cz"),
    "lrp": _standard("LRP:neg:-100:0", "C3/C4 FC3/FC4 C1/C2", (-0.8, 0.2), (-0.8, -0.6)),
    "ern": _standard("ERN:neg:0:100", "FCz Cz Fz", (-0.6, 0.4), (-0.4, -0.2)),
}
#: The settings to which some paradigm gives a default.
PARADIGM_KEYS = frozenset(key for each in PARADIGMS.values() for key in each.defaults)


def _known(name: str) -> str:
    if name not in PARADIGMS:
        hint = suggestion(name, PARADIGMS)
        raise ValueError(f"no paradigm is named '{name}'.{hint} Use {listing(PARADIGMS)}.")
    return name


class ParadigmChoice(Strict):
    paradigm: Annotated[
        str,
        ANY_CASE,
        AfterValidator(_known),
        Setting(
            Group.EPOCHS,
            "NAME",
            f"Take the defaults of a standard experiment: {listing(PARADIGMS)}. They cover the "
            "epoch, baseline, band, component, site, reference, cleaning and methods, but no event "
            "codes. Any other setting wins over them.",
            see="paradigms.md",
        ),
    ] = DEFAULT_PARADIGM


def paradigm_of(values: Mapping[str, Any]) -> Paradigm:
    """The one that these unchecked values name. An unknown name is left to their check."""
    return PARADIGMS.get(str(values.get("paradigm")).strip().lower(), PARADIGMS[DEFAULT_PARADIGM])


def defaults_under(values: Mapping[str, Any]) -> dict[str, Any]:
    """The paradigm's defaults for what these values leave open."""
    defaults = dict(paradigm_of(values).defaults)
    start, end = defaults.get("baseline", (0, 0))
    # A shorter epoch shortens a baseline that ends at the event, as it does without a paradigm.
    shortened = end == 0 and _typed(Number, values.get("tmin"), start) > start
    if shortened or _typed(bool, values.get("no_baseline"), False):
        defaults.pop("baseline", None)
    given = {key for key, value in values.items() if value is not None or key != "baseline"}
    return {key: value for key, value in defaults.items() if key not in given}


def _typed(form: Any, value: Any, otherwise: Any) -> Any:
    try:
        return TypeAdapter(form).validate_python(value)
    except ValidationError:
        return otherwise


def lateral_expression(pair: tuple[str, ...]) -> str:
    return f"lateral({','.join(pair)})"


def without_channel_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """Saved values, less the reference, site and lateral channel that their paradigm chose."""
    paradigm, kept = paradigm_of(values), dict(values)
    if tuple(kept.get("reference", ())) in paradigm.references:
        del kept["reference"]
    if (kept.get("site"),) in (*paradigm.sites, (paradigm.title,)):
        del kept["site"]
    derive = dict(kept.get("derive", {}))
    if derive.get(paradigm.title) in {*map(lateral_expression, paradigm.sites)}:
        del derive[paradigm.title]
        kept["derive"] = derive
    return kept
