"""The declaration of `wavelet`."""

from rtstpe.errors import listing
from rtstpe.methods.citations import IYER, QUIAN
from rtstpe.methods.deferred import deferred
from rtstpe.methods.protocol import Method
from rtstpe.methods.wavelet.options import WaveletOptions


def wavelet_parameters(options: WaveletOptions) -> str:
    """The wavelet and its rule, for a methods paragraph."""
    rule = {
        "significance": f"coefficients whose mean reached two standard errors; {IYER}",
        "windows": f"the coefficients {listing(options.wavelet_window, 64)} (level:from:to "
        f"ms); {QUIAN}",
        "nzt": "coefficients chosen by their neighbours and parents in the average (NZT)",
    }
    return f"{options.wavelet}, keeping {rule[options.wavelet_rule]}"


WAVELET = Method(
    name="wavelet",
    build=deferred("rtstpe.methods.wavelet.denoiser:WaveletDenoiser"),
    batch=deferred("rtstpe.methods.wavelet.denoiser:batch_wavelet"),
    options=WaveletOptions,
    sentence=lambda options, _: f"wavelet denoising ({wavelet_parameters(options)})",
    cost=1,
    uses_components=lambda options: False,
)
