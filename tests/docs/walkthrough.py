"""Follows docs/walkthrough.md, and holds each command to the output that is shown for it."""

import re
import subprocess

import httpx

from tests.support import PROJECT

ONLINE = "# online"


def steps():
    """Each offline command, with the lines under it."""
    page = (PROJECT / "docs/walkthrough.md").read_text("utf-8")
    for block in re.findall(r"```console\n(.*?)```", page, re.S):
        for step in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, *shown = step.splitlines()
            if not command.endswith(ONLINE):
                yield command, [line for line in shown if line.strip() not in ("", "...")]


def follow(folder, environment):
    environment = environment | {"COLUMNS": "80", "PYTHONUTF8": "1"}
    options = {"cwd": folder, "env": environment, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    for command, shown in steps():
        if command.startswith("mrc serve"):
            printed = _serve(command, options)
        else:
            done = subprocess.run(["sh", "-c", command], timeout=300, **options)
            assert done.returncode == 0, f"{command}\n{done.stdout}"
            printed = done.stdout
        lines = list(map(_steady, printed.splitlines()))
        missing = [line for line in shown if _steady(line) not in lines]
        assert not missing, f"{command} did not print {missing}, but:\n{printed}"
        assert max(len(line) for line in ["", *lines] if not line or "─" in line) <= 80


def _serve(command, options):
    """On a free port, since the usual one may be someone's."""
    with subprocess.Popen(["sh", "-c", f"exec {command} --port 0"], **options) as process:
        try:
            printed = process.stdout.readline() + process.stdout.readline()
            with httpx.Client(trust_env=False) as client:
                address = re.search(r"http://127.0.0.1:\d+/\S*", printed)[0]
                assert "rehearsal" in client.get(address).text
                assert client.get(address.split("?")[0] + "assets/live.js").status_code == 200
        finally:
            process.kill()
    return printed


def _steady(line):
    """Without the time of day, the port and the token."""
    return re.sub(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d |:\d+/\?token=.*", "", line).rstrip()
