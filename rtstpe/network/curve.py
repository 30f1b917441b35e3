"""CURVE keys: a folder with the server's pair and a pair for each client."""

from os import PathLike
from pathlib import Path

import zmq

from rtstpe.errors import InputError


def create_keys(folder: Path) -> None:
    from zmq.auth import create_certificates

    if any(folder.glob("*.key*")):
        raise InputError(f"{folder} already holds keys. Choose another folder.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name in ("server", "client"):
        _, secret_file = create_certificates(folder, name)
        Path(secret_file).chmod(0o600)


def secure_server(socket: "zmq.Socket[bytes]", folder: Path) -> None:
    socket.curve_publickey, socket.curve_secretkey = _load(folder / "server.key_secret")
    socket.curve_server = True


def secure_client(socket: "zmq.Socket[bytes]", folder: str | PathLike[str]) -> None:
    socket.curve_publickey, socket.curve_secretkey = _load(Path(folder, "client.key_secret"))
    socket.curve_serverkey, _ = _load(Path(folder, "server.key"))


def _load(path: Path) -> tuple[bytes, bytes]:
    from zmq.auth import load_certificate

    try:
        public, secret = load_certificate(path)
    except (OSError, ValueError):
        raise InputError(f"{path} is not a key file. Make keys with: rtstpe keys DIR") from None
    return public, secret or b""
