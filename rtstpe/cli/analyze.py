"""``rtstpe analyze``: the offline analyses."""

from pathlib import Path
from typing import Any

import click

from rtstpe.config.flags import SettingsCommand, settings_from

#: The analyses have no use for a run's questions and goals.
_OF_A_RUN = (
    *("contrast", "site", "wanted_sme"),
    *("stop_on_detection", "stop_at_noise", "stop_at_sme", "stop_on_contrast"),
)


@click.command(cls=SettingsCommand, without=["LIVE", *_OF_A_RUN])
@click.argument("source", metavar="DIR|FILE")
@click.option(
    "--only",
    metavar="A,B",
    multiple=True,
    help="Of iica, wavelet, fixed, wiener, selective, clusters, subaverages, phase and dipoles. "
    "[all that the data allow]",
)
@click.option("--condition", metavar="NAME", multiple=True, help="Repeatable. [all]")
@click.option(
    "--channel", metavar="NAME", help="For single-channel results. [Cz, or the strongest]"
)
@click.option(
    "--peak", metavar="NAME", help="The component to align, split and localise. [the first]"
)
@click.option("--rest", metavar="FILE", help="A recording without stimuli, for the control.")
@click.option(
    "--stop-change",
    metavar="NRF",
    type=float,
    default=0.001,
    help="iICA stops when a pass changes the NRF by less; 0 runs all passes. [0.001]",
)
def analyze(
    source: str,
    only: tuple[str, ...],
    condition: tuple[str, ...],
    channel: str | None,
    peak: str | None,
    rest: str | None,
    stop_change: float,
    **flags: Any,
) -> None:
    """Run the offline analyses on a result folder, or on a recording, which is processed first.

    Results go to DIR/analysis. A folder's trials are already cut and filtered, so it takes only
    --component, --bad, --montage, --average, --seed, --out and the wavelet and iICA options.
    """
    from rtstpe.analysis.loading import is_result_folder
    from rtstpe.analysis.terminal import print_summary
    from rtstpe.api import analyze as api
    from rtstpe.storage.folder import dated_folder
    from rtstpe.storage.stored_run import StoredRun

    stored = is_result_folder(source)
    base = dict(StoredRun(Path(source).expanduser()).settings) if stored else {}
    settings = dict(settings_from(flags, base))
    dated = None if stored or settings["out"] else dated_folder()
    settings["out"] = dated or settings["out"]
    try:
        result = api.analyze(
            source,
            only,
            condition=(*condition, *settings.pop("condition")),
            channel=channel,
            peak=peak,
            rest=rest,
            stop_change=stop_change,
            **settings,
        )
    finally:
        if dated and not any(dated.iterdir()):
            dated.rmdir()
    print_summary(result)
