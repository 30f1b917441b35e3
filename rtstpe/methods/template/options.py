"""The options of `template`."""

from typing import Annotated

from rtstpe.methods.protocol import MethodOptions
from rtstpe.settings.setting import Group, Setting


class TemplateOptions(MethodOptions):
    template_together: Annotated[
        bool,
        Setting(
            Group.METHODS,
            "",
            "Let template's neighbouring components share their amplitudes. Single trials are "
            "less noisy, but an effect on one component spreads to the other.",
            see="measures.md#neighbours",
            negatable=True,
            in_denoise=True,
            in_analyze=True,
        ),
    ] = False
