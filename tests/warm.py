"""A `luregen` command that starts at once, for tests in which a build tool runs it many times.

Imports take most of a small build. So one process does them, and forks for each command, which gets its
caller's arguments, folder, environment and streams.
"""

import atexit
import json
import os
import select
import socket
import socketserver
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from luregen.cli import main
from tests.projects import EXAMPLES, build, write_spec

CLIENT = """\
#!{python} -IS
import json, os, socket, sys
with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
    server.connect({address!r})
    socket.send_fds(server, [json.dumps([sys.argv[1:], os.getcwd(), dict(os.environ)]).encode()], [1, 2])
    sys.exit(server.recv(1)[0])
"""


@cache
def warm_luregen() -> str:
    """The command's path."""
    folder = tempfile.TemporaryDirectory(prefix="warm-")
    server = subprocess.Popen(
        [sys.executable, "-m", "tests.warm", folder.name],
        cwd=EXAMPLES.parent,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    atexit.register(folder.cleanup)
    atexit.register(server.communicate)
    assert server.stdout.readline() == b"ready\n"
    command = Path(folder.name, "luregen")
    command.write_text(CLIENT.format(python=sys.executable, address=f"{folder.name}/socket"))
    command.chmod(0o755)
    return str(command)


class _Command(socketserver.BaseRequestHandler):
    def handle(self):
        message, streams, _, _ = socket.recv_fds(self.request, 1 << 20, 2)
        arguments, folder, variables = json.loads(message)
        sys.stdout, sys.stderr = (os.fdopen(stream, "w", 1, "utf-8") for stream in streams)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(variables)
        try:
            main(arguments, "luregen")
        except SystemExit as end:
            self.request.send(bytes([end.code]))


class _Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    socket_type = socket.SOCK_SEQPACKET


def _serve(folder):
    """Until the tests end, and so close its input."""
    build(write_spec(folder), folder / "out")
    with _Server(str(folder / "socket"), _Command) as server:
        print("ready", flush=True)
        while sys.stdin not in select.select([server, sys.stdin], [], [])[0]:
            server.handle_request()
            server.collect_children()


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
