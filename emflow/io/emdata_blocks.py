"""The text of a MARE2DEM data file: `key: value` lines, some of which count the rows that follow them."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from ..errors import InputError
from ..progress import counted, log

_SETTINGS = ("Format", "UTM", "Phase Convention", "Reciprocity Used")
_COUNTED = ("# Transmitters", "# CSEM Frequencies", "# CSEM Receivers", "# MT Frequencies", "# MT Receivers", "# Data")
_NAMES = ("CSEM Receiver Names", "MT Receiver Names")
_KEYS = {key.lower(): key for key in (*_SETTINGS, *_COUNTED, *_NAMES)} | {
    "origin": "UTM",
    "phase": "Phase Convention",
    "reciprocity": "Reciprocity Used",
    "# csem transmitters": "# Transmitters",
}
# The second form finds a file that has lost its format line, but not a table with such a comment.
_SIGNATURE = re.compile(
    r"^[^\S\n]*(format\s*:\s*em(data|resp)|# *(csem|mt) frequencies *:.*\n\s*[\d.e+-]+[^\S\n]*$)", re.I | re.M
)
_CHARACTERS_SEARCHED = 200_000
_COMMENT = re.compile(r"[!%].*")
_KEY = re.compile(r"([#A-Za-z][^:]*):(.*)")
# Fortran takes commas for blanks. Three in a row of cells cannot be decimal marks.
_COMMA_SEPARATED = re.compile(r"([^\s,]+\s*,\s*){3}")
# Fortran drops the letter from an exponent of three digits.
_EXPONENT = re.compile(r"(?<=[\d.])([dD]|(?=[+-]\d{3}$))")


@dataclass
class Block:
    """A key's own line, and the rows up to the next key."""

    path: Path
    key: str
    line: int
    value: str
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def refuse(self, problem: str, line: int | None = None) -> NoReturn:
        raise InputError(f"{self.path}, row {line or self.line}: {problem}")

    def choice(self, *choices: str) -> str:
        """The value, which is the first choice if it is empty."""
        if self.value and self.value.lower() not in choices:
            self.refuse(f"'{self.key}' is '{self.value}', but must be {' or '.join(choices)}.")
        return self.value.lower() or choices[0]

    def table(self, columns: Sequence[str], texts: Sequence[str] = ()) -> pd.DataFrame:
        """Numbers, but for the columns in `texts`. Each row also has its `line`, and what is left of it as `rest`."""
        self._check_count()
        rows = [row.replace(",", " ") if "," in row and _COMMA_SEPARATED.match(row) else row for row in self.rows]
        cells = [row.split(None, len(columns)) for row in rows]
        for line, row in zip(self.lines, cells, strict=True):
            if len(row) < len(columns):
                self.refuse(
                    f"it has {counted(len(row), 'value')}, but '{self.key}' needs {len(columns)}: "
                    f"{', '.join(columns)}. Complete it, or correct the version after 'Format'.",
                    line,
                )
        table = pd.DataFrame(
            [[*row, ""][: len(columns) + 1] for row in cells], columns=[*columns, "rest"], dtype=object
        )
        numbers = {name: self.numbers(table[name].tolist(), name) for name in columns if name not in texts}
        return table.assign(**numbers, line=np.array(self.lines, int))

    def one_value_a_row(self) -> "Block":
        """For lists that may have several values on a line."""
        cells = [(cell, line) for row, line in zip(self.rows, self.lines, strict=True) for cell in row.split()]
        return Block(self.path, self.key, self.line, self.value, [c for c, _ in cells], [line for _, line in cells])

    def numbers(self, cells: Sequence[str], name: str, lines: Sequence[int] | None = None) -> np.ndarray:
        numbers = np.array([_number(cell) for cell in cells])
        for row in np.flatnonzero(~np.isfinite(numbers))[:1]:
            cure = "Use a decimal point, and blanks between values." if "," in cells[row] else "Correct it."
            self.refuse(
                f"'{name}' is '{cells[row]:.40}', but must be a finite number. {cure}", (lines or self.lines)[row]
            )
        return numbers

    def _check_count(self) -> None:
        if not re.fullmatch(r"[0-9]{1,18}", self.value):
            self.refuse(f"'{self.key}' is '{self.value:.40}', but must be the number of its rows, {len(self.rows)}.")
        if (count := int(self.value)) != len(self.rows):
            cure = "Correct the count" + (", or restore the missing rows." if count > len(self.rows) else ".")
            self.refuse(f"'{self.key}' announces {counted(count, 'row')}, but has {len(self.rows):,}. {cure}")


def is_emdata(text: str) -> bool:
    return bool(_SIGNATURE.search(text, 0, _CHARACTERS_SEARCHED))


def split_blocks(path: Path, text: str) -> dict[str, Block]:
    """Every known key's block. One that the file lacks is empty, and has line 0."""
    blocks: dict[str, Block] = {}
    # A title above the first key belongs to no block.
    block = Block(path, "", 0, "")
    for line, raw in enumerate(_COMMENT.sub("", text).split("\n"), start=1):
        row = raw.strip()
        match = _KEY.match(row) if ":" in row else None
        key = _spelled(match[1]) if match else ""
        # A name may hold a colon.
        if match and (key in _KEYS or key.startswith("#") or block.key not in _NAMES):
            block = Block(path, _KEYS.get(key, match[1].strip()), line, match[2].strip())
            if key not in _KEYS:
                _pass_over(block, key)
            elif (first := blocks.setdefault(block.key, block)) is not block:
                block.refuse(f"'{block.key}' was already given in row {first.line}. Keep one, or split the file.")
        elif row and not row.startswith("#"):
            if block.key in _SETTINGS:
                block.refuse(
                    f"'{row:.40}' belongs to no block. Start a comment with '!', and end a key with ':'.", line
                )
            block.rows.append(row)
            block.lines.append(line)
    return {key: blocks.get(key, Block(path, key, 0, "0" * (key in _COUNTED))) for key in _KEYS.values()}


def _spelled(key: str) -> str:
    key = " ".join(key.lower().replace("#", "# ").split())
    return "utm" if key.startswith("utm") else key


def _pass_over(block: Block, key: str) -> None:
    for meant in difflib.get_close_matches(key, _KEYS, 1, 0.9):
        # A misspelt phase convention would otherwise conjugate the data.
        block.refuse(f"'{block.key}' is not a key of this format. Did you mean '{_KEYS[meant]}'?")
    # The DC data themselves are counted where they are left out.
    if not key.startswith("# dc "):
        log.warning("Warning: %s, row %d: '%.60s' is not used.", block.path, block.line, block.key)


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        try:
            return float(_EXPONENT.sub("e", cell.replace("−", "-")))
        except ValueError:
            return np.nan
