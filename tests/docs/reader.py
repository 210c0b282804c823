"""Following a page from top to bottom, as its reader does, in the working directory.

What is done with a code block depends on the words after its opening fence:

    toml          It is added to the file that the prose last named, such as `mission.toml`.
    sh            Each command is run. It must exit with 0, or with N if its comment says
                  "exits with N".
    python        It is run, with the names that the page's earlier blocks defined.
    text output   Its lines must be among those that the last block printed. "…" is any text.
    sh skip       Nothing, as it needs a board, the network or another environment.

`nrho-flight` is started on a free port of 127.0.0.1. That app then stands for every endpoint on
the page, so no other address is ever contacted.
"""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import spiceypy

from ground_sim.cli.main import main as nrho_sim
from ground_sim.link.flight_process import FlightProcess
from hil.cli import main as nrho_hil
from tests.docs.markdown import blocks
from tests.support import ROOT

_ENDPOINT = re.compile(r"\b(?:tcp|ipc)://[^\s\"']+")
_NOT_RUN = {"sh skip", "text", "math"}


class Reader(ExitStack):
    def __init__(self, capsys):
        super().__init__()
        self._capsys, self._names, self._flight = capsys, {}, None
        self.printed = ""  # by the last block that was run
        self.callback(spiceypy.kclear)  # a page may load kernels of its own

    def follow(self, page):
        file_name = None
        for info, code, prose_before in blocks(page):
            file_name = [file_name, *re.findall(r"`(\w+\.toml)`", prose_before)][-1]
            if info == "toml":
                assert file_name, f"the page names no file for:\n{code}"
                with Path(file_name).open("a", encoding="utf-8") as file:
                    file.write(code + "\n")
            elif info == "sh":
                self.printed = "".join(map(self._run, code.replace("\\\n", " ").splitlines()))
            elif info == "python":
                exec(self._on_loopback(code), self._names)
                self.printed = self._capsys.readouterr().out
            elif info == "text output":
                self._require_printed(code)
            else:
                assert info in _NOT_RUN, f"unknown kind of block: {info!r}"

    def _run(self, line):
        """Run a command, and return what it printed."""
        program, *arguments = shlex.split(line, comments=True)
        if program == "nrho-flight":
            return self._start_flight(arguments)
        arguments = [self._on_loopback(argument) for argument in arguments]
        if program == "python":
            command = [sys.executable, ROOT / arguments[0], *arguments[1:]]
            done = subprocess.run(command, capture_output=True, text=True)
            status, out, errors = done.returncode, done.stdout, done.stderr
        else:
            status = {"nrho-sim": nrho_sim, "nrho-hil": nrho_hil}[program](arguments)
            out, errors = self._capsys.readouterr()
        stated = re.search(r"#.*exits with (\d)", line)
        assert status == (int(stated[1]) if stated else 0), f"{line}\n{out}{errors}"
        return out

    def _start_flight(self, arguments):
        if "--bind" in arguments:
            at = arguments.index("--bind")
            del arguments[at : at + 2]
        self._flight = self.enter_context(FlightProcess(*arguments))
        return f"ready {self._flight.endpoint}\n"

    def _on_loopback(self, text):
        if not _ENDPOINT.search(text):
            return text
        assert self._flight, f"the page has not started nrho-flight before: {text}"
        return _ENDPOINT.sub(self._flight.endpoint, text)

    def _require_printed(self, shown):
        for line in shown.splitlines():
            pattern = ".*".join(map(re.escape, " ".join(line.split()).split("…")))
            printed = (" ".join(one.split()) for one in self.printed.splitlines())
            assert any(re.fullmatch(pattern, one) for one in printed), f"{line}\n{self.printed}"
