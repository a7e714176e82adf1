"""Runs the code blocks of a Markdown page as a reader would, in one directory.

    sh       runs in bash, and must succeed; `# exits with N` on its last line expects that code
    python   runs as a script
    text     right after one of those, is its output: each line must appear, in order; `...` is any text
    json     is events or answers, which must be valid

`<!-- file: NAME -->` before a block saves it under that name, and does not run it.
"""

import json
import re
import shlex
import sys
from typing import NamedTuple

import jsonschema

from stream_sndp._schemas import DOCUMENTS
from stream_sndp._schemas.json_schema import EVENT_TYPES
from tests.tools import run

_BLOCK = re.compile(r"(?:^<!-- file: (\S+) -->\n+)?^```(\w*)\n(.*?)^```$", re.M | re.S)


class Block(NamedTuple):
    file: str
    language: str
    code: str


def blocks_of(markdown):
    blocks = [Block(*found) for found in _BLOCK.findall(markdown)]
    assert 2 * len(blocks) == len(re.findall(r"^\s*```", markdown, re.M)), "a block would be passed over"
    return blocks


class Reader:
    """`special` maps a pattern to a function that is called for a matching shell line, in its place."""

    def __init__(self, directory, variables, special=None):
        self.directory, self.variables, self.special = directory, dict(variables), special or {}
        self.output = None

    def follow(self, blocks):
        for block in blocks:
            if block.file:
                (self.directory / block.file).write_text(block.code)
            else:
                assert hasattr(self, f"_{block.language}"), f"no way to run a block of {block.language!r}"
                getattr(self, f"_{block.language}")(block.code)

    def _sh(self, code):
        self.output, script = "", []
        for line in code.splitlines():
            command = re.sub(r"\s+#.*", "", line)
            handlers = [handle for pattern, handle in self.special.items() if re.fullmatch(pattern, command)]
            if handlers:
                self._run_script(script)
                self.output += handlers[0](command) or ""
                script = []
            else:
                script.append(line)
        self._run_script(script)

    def _run_script(self, lines):
        if lines:
            expected = re.search(r"# exits with (\d)$", lines[-1])
            # The next block goes on in the same terminal, with the variables that this one set.
            saved = self.directory / ".variables"
            script = "\n".join([f"exec 2>&1; trap 'env -0 > {shlex.quote(str(saved))}' EXIT", *lines])
            self.output += self._run(
                "bash", "-eo", "pipefail", "-c", script, code=int(expected[1]) if expected else 0
            )
            self.variables = dict(entry.split("=", 1) for entry in saved.read_text().split("\0") if entry)

    def _python(self, code):
        self.output = self._run(sys.executable, "-c", code)

    def _run(self, *command, code=0):
        output = run(*command, cwd=self.directory, env=self.variables, code=code).stdout
        assert "Traceback" not in output, output
        return output

    def _text(self, code):
        assert self.output is not None, "an output block must follow a block that runs"
        printed = iter(self.output.splitlines())
        for line in code.splitlines():
            pattern = ".*".join(map(re.escape, line.strip().split("...")))
            found = line.strip() in ("", "...") or any(
                re.fullmatch(pattern, each.strip()) for each in printed
            )
            assert found, f"{line!r} is missing, or out of order, in:\n{self.output}"

    def _json(self, code):
        decoder, rest = json.JSONDecoder(), code.strip()
        while rest:
            value, end = decoder.raw_decode(rest)
            is_event = value["type"] in [kind.__struct_config__.tag for kind in EVENT_TYPES]
            jsonschema.validate(value, DOCUMENTS["event" if is_event else "answer"]())
            rest = rest[end:].strip()

    _bash, _jsonl = _sh, _json
