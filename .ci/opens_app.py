"""Run a command that starts the app, fetch the page at the address that it prints, and stop it.

python .ci/opens_app.py make run
"""

import os
import re
import signal
import subprocess
import sys
import urllib.request


def main(command: list[str]) -> None:
    no_window = os.environ | {"BROWSER": "true"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=no_window, start_new_session=True
    ) as server:
        try:
            for line in server.stdout or ():
                print(line, end="", flush=True)
                if address := re.match(r"Ringfold is .*(http://\S+)", line):
                    page = direct.open(address[1], timeout=300).read()
                    sys.exit(0 if b"Ringfold" in page else "This page is not the app.")
            sys.exit("The app did not start.")
        finally:
            os.killpg(server.pid, signal.SIGTERM)


if __name__ == "__main__":
    main(sys.argv[1:])
