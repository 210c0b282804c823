"""CURVE keys: a folder for the board and a folder for the ground.

    board/flight.key_secret     ground/ground.key_secret
    board/clients/*.key         ground/flight.key

The files are ZeroMQ certificates. `clients` holds the public key of each allowed client.
"""

import shutil
import tempfile
from pathlib import Path

import zmq
from zmq.auth.certs import create_certificates, load_certificate

_Z85_KEY_LENGTH = 40


def make_keys(folder: Path) -> None:
    """Write new keys. Raises `ValueError` rather than replace keys that may be in use."""
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty; keys go into a new folder")
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(dir=folder.parent))  # only its owner can enter it
    try:
        board, ground = draft / "board", draft / "ground"
        for side, name, public_folder in (
            (board, "flight", ground),
            (ground, "ground", board / "clients"),
        ):
            side.mkdir(mode=0o700, exist_ok=True)
            public_folder.mkdir(mode=0o700, exist_ok=True)
            public, secret = map(Path, create_certificates(side, name))
            secret.chmod(0o600)
            public.replace(public_folder / public.name)
        draft.replace(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def secure_client(socket: zmq.Socket[bytes], folder: Path) -> None:
    socket.curve_publickey, socket.curve_secretkey = _read_key_pair(folder / "ground.key_secret")
    socket.curve_serverkey = _read_certificate(folder / "flight.key")[0]


def server_keys(folder: Path) -> tuple[tuple[bytes, bytes], set[bytes]]:
    """Return flight's key pair, and the clients' public keys, which the caller must enforce."""
    pair = _read_key_pair(folder / "flight.key_secret")
    allowed = {_read_certificate(path)[0] for path in (folder / "clients").glob("*.key")}
    if not allowed:
        raise ValueError(f"{folder / 'clients'} holds no client's .key file")
    return pair, allowed


def _read_key_pair(path: Path) -> tuple[bytes, bytes]:
    public, secret = _read_certificate(path)
    if secret is None:
        raise ValueError(f"{path} holds no secret key")
    return public, secret


def _read_certificate(path: Path) -> tuple[bytes, bytes | None]:
    try:
        keys = load_certificate(path)
    except (OSError, ValueError, IndexError):
        keys = (b"", None)
    if any(key is not None and len(key) != _Z85_KEY_LENGTH for key in keys):
        raise ValueError(
            f"{path} is missing or is no key; flight takes the board folder that "
            "`nrho-hil keys` makes, and a client takes the ground folder"
        )
    return keys
