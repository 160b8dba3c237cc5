"""Run the installed command as a user would: the benchmark, a file, and the app."""

import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import core

COMMAND = str(Path(sys.executable).with_name("ringfold"))


def fetch_page(server: subprocess.Popen[bytes], port: int) -> str:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(120):
        try:
            with direct.open(f"http://127.0.0.1:{port}/", timeout=120) as page:
                return str(page.read().decode())
        except OSError:
            if server.poll() is not None:
                raise
            time.sleep(1)
    raise TimeoutError("The app did not start.")


def main() -> None:
    assert Path(core.__file__).is_relative_to(sys.prefix), "this is the checkout, not the installed package"
    subprocess.run([COMMAND, "benchmark", "--nyquist", "12"], check=True)
    core.save(core.example("typhoon-once"), "typhoon.nc")
    options = "--overwrite", "--report", "out/report.html"
    subprocess.run([COMMAND, "dealias", "typhoon.nc", "-o", "out", *options], check=True)

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with subprocess.Popen([COMMAND, "serve", "--no-browser", "--port", str(port)]) as server:
        try:
            assert "Ringfold" in fetch_page(server, port)
        finally:
            server.terminate()
    print("The installed command works.")


if __name__ == "__main__":
    main()
