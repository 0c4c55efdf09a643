"""Drives step-host by docs/link.md alone, with a key, and reads its recording with the `mcap` package."""

import hmac
import json
import secrets
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from mcap.reader import NonSeekingReader, make_reader

KEY = secrets.token_hex(32).encode()
PEER = 42


def seal(session: int, clock_ns: int, plain: bytes) -> bytes:
    signed = b"STQ\x01" + struct.pack("<3Q", session, PEER, clock_ns) + plain
    return signed + hmac.digest(KEY, signed, "sha256")


def unseal(datagram: bytes) -> tuple[int, int, bytes]:
    signed, tag = datagram[:-32], datagram[-32:]
    assert signed.startswith(b"STR\x01") and tag == hmac.digest(KEY, signed, "sha256")
    session, _, clock_ns = struct.unpack_from("<3Q", signed, 4)
    return session, clock_ns, signed[28:]


def drive(base: socket.socket, link: tuple[str, int]) -> None:
    base.sendto(seal(0, 0, b""), link)
    session, clock_ns, _ = unseal(base.recv(2048))
    alpha = seal(session, clock_ns + 1, b"STP\x01\x03" + struct.pack("<f", 0.25))
    for datagram in (alpha, alpha, seal(session, clock_ns + 2, b"STP\x01\x04\x64")):
        base.sendto(datagram, link)
    assert unseal(base.recv(2048))[2].startswith(b"STP\x01\x00\x64" + bytes(16))


def check_recording(path: Path) -> None:
    for reader in (make_reader, NonSeekingReader):
        with path.open("rb") as file:
            messages = reader(file, validate_crcs=True).iter_messages(log_time_order=False)
            (_, _, alpha), (_, channel, step) = messages  # The replayed Alpha is not among them.
        assert json.loads(alpha.data) == {"Alpha": 0.25}
        assert (channel.topic, json.loads(step.data)["command"]["stamp_ns"]) == ("/step/command", 100)


def main(program: str) -> None:
    with tempfile.TemporaryDirectory() as name, socket.socket(type=socket.SOCK_DGRAM) as base:
        base.bind(("127.0.0.1", 0))
        base.settimeout(60)
        folder = Path(name)
        (folder / "link.key").write_bytes(KEY + b"\n")
        (folder / "robot.toml").write_text(f"""
            robot.preset = "husky"
            lidar = [{{ listen = "127.0.0.1:0" }}]
            link = {{ listen = "127.0.0.1:0", key_file = "link.key" }}
            base.address = "127.0.0.1:{base.getsockname()[1]}"
            clock.source = "link"
            record.path = "run.mcap"
        """)
        command = [Path(program).resolve(), "--config", "robot.toml"]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as host:
            try:
                line = next(line for line in host.stderr if line.startswith("link on"))
                drive(base, ("127.0.0.1", int(line.split(",")[0].split(":")[1])))
            finally:
                host.terminate()
        assert host.returncode == 0
        check_recording(folder / "run.mcap")
    print("Python sealed its messages, and read the recording.")


if __name__ == "__main__":
    main(sys.argv[1])
