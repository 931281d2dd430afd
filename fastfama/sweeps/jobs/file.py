"""The reading of a TOML job file, with errors that name the line at fault."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..._support.files import UNREADABLE, decode, read_bytes
from .keys import JOB_KEYS, KeyFault, known_keys

_LARGEST_FILE = 2**26
_SUBJECT = re.compile("^(unknown|each entry of) ")  # what may stand before the key in an error
_COMMENT = re.compile(r"""^((?:[^#"'\n]|"(?:\\.|[^"\\\n])*"|'[^'\n]*')*)#.*""", re.MULTILINE)


class JobFile:
    def __init__(self, path: Path) -> None:
        self.path, text = path, decode(read_bytes(path, "job file", _LARGEST_FILE))
        self._lines = _COMMENT.sub(r"\1", text).split("\n")
        for number, line in enumerate(self._lines, 1):
            if UNREADABLE in line:
                raise ValueError(f"{path}, line {number}: the text is not UTF-8 or UTF-16; save the file as UTF-8")
        try:
            self.settings: dict[str, Any] = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(
                f'{path} is not valid TOML: {error}. Text and ranges need plain quotes, as in "0:5:20"'
            ) from None
        with self.blame():
            self.settings = known_keys(self.settings, JOB_KEYS, "the job")

    def _line_of(self, key: str) -> int | None:
        """Return the number of the first line that sets a key, as it was typed or else in any spelling."""
        loose = re.escape(key).replace("\\-", "_").replace("_", "[-_ ]")
        for name, flags in ((re.escape(key), re.NOFLAG), (loose, re.IGNORECASE)):
            pattern = re.compile(rf"""(?:^|[{{,.\[])\s*["']?{name}["']?\s*[=.\]]""", flags)
            for number, line in enumerate(self._lines, 1):
                if pattern.search(line):
                    return number
        return None

    @contextmanager
    def blame(self, overridden: Any = ()) -> Iterator[None]:
        """Put this file's name and the line's number in front of an error about one of its keys.

        An error about a key that a flag has ``overridden`` is left as it is.
        """
        try:
            yield
        except ValueError as error:
            key = error.key if isinstance(error, KeyFault) else _SUBJECT.sub("", str(error)).split(" ")[0]
            if key in overridden:
                raise
            if not self.settings:
                raise ValueError(
                    f"the job file {self.path} is empty, and {error}. "
                    "'fastfama eval --print-job' prints one to start from"
                ) from None
            line = self._line_of(key)
            raise ValueError(f"{self.path}{f', line {line}' if line else ''}: {error}") from None
