"""Each DEVICE of ``rtstpe emulate``, and what it plays unless told otherwise."""

from dataclasses import dataclass

from rtstpe.model.items import StreamInfo

from ..tcp.actiview import ActiViewSession
from ..tcp.curry import CurrySession
from ..tcp.scan import ScanSession
from .playback import Emulator
from .servers import ActiViewServer, CurryServer, ScanServer


@dataclass(frozen=True)
class EmulatorChoice:
    """The command's arguments. None stands for the device's default."""

    device: str
    source: str | None = None
    host: str = "127.0.0.1"
    port: int | None = None
    name: str | None = None
    bits: int = 32

    @property
    def played(self) -> str:
        biosemi = self.device.startswith("biosemi")
        return self.source or ("sim://?channels=64&rate=2048" if biosemi else "sim://?rate=1000")

    def emulator(self, info: StreamInfo) -> Emulator:
        cap = None if self.source else "biosemi64"
        match self.device:
            case "biosemi":
                return ActiViewServer(
                    info, self.host, self._port(ActiViewSession.default_port), cap
                )
            case "neuroscan":
                return ScanServer(info, self.host, self._port(ScanSession.default_port), self.bits)
            case "curry":
                return CurryServer(info, self.host, self._port(CurrySession.default_port))
        from .lsl_apps import BioSemiApp, NeuroscanApp  # Only these need liblsl.

        if self.device == "biosemi-lsl":
            return BioSemiApp(info, self.name or "BioSemi", cap)
        return NeuroscanApp(info, self.name or "Neuroscan")

    def _port(self, default: int) -> int:
        return default if self.port is None else self.port
