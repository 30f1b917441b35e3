"""Reruns the experiments of the four papers. docs/reproduction.md discusses the figures."""

import argparse
from collections.abc import Sequence
from importlib import import_module

import benchmarks.harness  # noqa: F401 - confines LSL

PARTS = {
    "iica": "Iyer and Zouridakis: iICA and wavelets over SNRs and delays",
    "wavelet": "Quian Quiroga and Garcia: Table 1",
    "clusters": "Jervis and others: components of single trials",
    "dipoles": "Zouridakis and Iyer: sources of the N100",
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.reproduction", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} [all]")
    parser.add_argument("--quick", action="store_true", help="a small size, to see that it runs")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part '{unknown.pop()}'; use {', '.join(PARTS)}")
    for part in options.parts or PARTS:
        print(f"## {PARTS[part]}{' (reduced size)' if options.quick else ''}\n", flush=True)
        import_module(f"{__name__}.{part}").run(options.quick)
