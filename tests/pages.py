"""Following a page of the manual as its reader would: files are written, and commands are run."""

import contextlib
import importlib.util
import os
import re
import shlex
import socket
import subprocess
import sys
import tomllib
import urllib.request
from pathlib import Path

from support import ROOT, kill

BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.M | re.S)
DECIMAL = re.compile(r"[-+]?\d+\.\d+(e-\d+)?")


class Reader(contextlib.ExitStack):
    def __init__(self, cli):
        super().__init__()
        self.cli, self.names = cli, {"__name__": "__main__"}
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = str(free.getsockname()[1])

    def follow(self, page):
        for kind, title, body in BLOCK.findall(page):
            named = re.match(r"# (\S+\.(?:yaml|py))\n", body)
            if kind == "diff":
                edit(Path(title), body)
            elif title or named:
                Path(title or named[1]).write_text(body, "utf-8")
                if kind == "python":  # a script for another machine
                    compile(body, named[1], "exec")
            elif kind == "python":
                exec(body, self.names)
            elif kind == "sh":
                for line in body.replace("\\\n", "").splitlines():
                    self.type(line)
            elif kind == "console":
                for entry in re.split(r"^\$ ", body, flags=re.M)[1:]:
                    line, *shown = entry.splitlines()
                    assert_shown(shown, self.type(line))
            else:
                assert kind in ("text", "yaml"), f"no rule for a block of {kind}"

    def type(self, line):
        """Commands that install are only checked, and so are benchmarks, which need real scans and hours."""
        words = shlex.split(line.replace("8786", self.port), comments=True)
        match [Path(words[0]).name, *words[1:]]:
            case ["elastix-pipeline", "review", *arguments] if not {"--accept", "--reject"} & set(arguments):
                command = [sys.executable, "-m", "elastix_pipeline", "review", *arguments, "--no-browser"]
                server = self.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
                self.callback(kill, server)
                address = next(line for line in server.stdout if line.startswith("http"))
                assert b"Review" in urllib.request.urlopen(address).read()
            case ["elastix-pipeline", *arguments]:
                if "--scans" in arguments:  # a few pairs show as much as many
                    arguments[arguments.index("--count") + 1] = "2"
                return self.cli(*arguments)
            case ["plastimatch", *_]:
                done = subprocess.run(words, capture_output=True, text=True)
                assert not done.returncode, done.stdout + done.stderr
            case ["dask", *arguments, "&"]:
                command = [sys.executable, "-m", "dask", *arguments, "--dashboard-address", "127.0.0.1:0"]
                self.callback(kill, subprocess.Popen(command, stderr=subprocess.DEVNULL))
            case ["make", *arguments]:
                own = {"PATH": os.environ["PATH"]}  # without the ARGS of the make that runs these tests
                command = ["make", "-sn", *arguments]
                dry = subprocess.run(command, cwd=ROOT, env=own, capture_output=True, text=True)
                assert not dry.returncode, dry.stderr
                if re.search(
                    "elastix-pipeline run|-m benchmarks", last := ("\n" + dry.stdout).splitlines()[-1]
                ):
                    return self.type(last)
            case ["python", "-m", "benchmarks.memory", command, *arguments]:
                usage = (
                    (ROOT / "docs/reference/commands.md").read_text("utf-8").partition(f"## {command}\n")[2]
                )
                assert all(f"`{flag}" in usage for flag in arguments if flag.startswith("--")), line
            case ["python", "-m", module, *_]:
                source = Path(importlib.util.find_spec(module).origin).read_text("utf-8")
                assert all(f'"{flag}"' in source for flag in re.findall(r" (--[\w-]+)", " ".join(words))), (
                    line
                )
            case ["pip", "install", "-e", extra]:
                project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
                assert extra.strip(".[]") in project["optional-dependencies"]
            case _:
                assert words == [".", ".venv/bin/activate"], f"no rule for: {line}"
        return ""


def edit(path, diff):
    old, new = ("".join(line[1:] for line in diff.splitlines(True) if line[0] != sign) for sign in "+-")
    text = path.read_text("utf-8")
    assert text.count(old) == 1, text
    path.write_text(text.replace(old, new), "utf-8")


def assert_shown(shown, printed):
    """Each line that the page shows is printed. Decimal numbers may differ, and '...' is any text."""

    def plain(text):
        return " ".join(DECIMAL.sub("#", text).split())

    lines = [plain(line) for line in printed.splitlines()]
    for line in shown:
        pattern = ".*".join(map(re.escape, plain(line).split("...")))
        assert any(re.fullmatch(pattern, each) for each in lines), f"{line}\nis not among:\n{printed}"
