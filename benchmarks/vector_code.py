"""Looks at the machine code of the kernels, for this CPU and for ARM."""

import re
from typing import Any

import llvmlite.binding as llvm
import numba

#: Packed single-precision multiplies, by the register that they write.
_MULTIPLIES = {
    "512-bit": r"\bv(?:fn?madd\d+|mul)ps\b.*%zmm\d+$",
    "256-bit": r"\bv(?:fn?madd\d+|mul)ps\b.*%ymm\d+$",
    "128-bit": r"\bv?(?:fn?madd\d+|mul)ps\b.*%xmm\d+$|\bfm(?:la|ls|ul)(?:\.4s\s|\s+v\d+\.4s)",
    "scalar": r"\bv?(?:fn?madd\d+|mul)s[sd]\b|\bfm(?:add|sub|ul)\s+[sd]\d+",
}


def inspectable(kernel: Any) -> Any:
    """A kernel that has run, compiled again: numba cannot show code that came from its cache."""
    if not kernel.stats.cache_hits:
        return kernel
    options = {key: value for key, value in kernel.targetoptions.items() if key != "nopython"}
    return numba.njit(kernel.signatures[0], **options)(kernel.py_func)


def arm_assembly(kernel: Any) -> str:
    """The kernel's LLVM IR, compiled for 64-bit ARM. Nothing runs it."""
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()
    module = llvm.parse_assembly(kernel.inspect_llvm(kernel.signatures[0]))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return str(machine.emit_assembly(module))


def count_multiplies(assembly: str) -> dict[str, int]:
    return {kind: len(re.findall(form, assembly, re.M)) for kind, form in _MULTIPLIES.items()}


def describe(kernel: Any) -> str:
    """A line for a benchmark's report."""
    kernel = inspectable(kernel)
    listings = {
        numba.config.CPU_NAME or llvm.get_host_cpu_name(): kernel.inspect_asm(kernel.signatures[0]),
        "aarch64 (compiled, not run)": arm_assembly(kernel),
    }
    parts = (
        f"{cpu}: " + ", ".join(f"{n} {kind}" for kind, n in count_multiplies(text).items() if n)
        for cpu, text in listings.items()
    )
    return "Multiply instructions in the kernel. " + "; ".join(parts) + ".\n"
