"""Delimited tables: any common delimiter, a title above the header, comments and empty rows."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from .files import read_text, replacing
from .numbers import parse_numbers

# A space stands for any run of blanks.
_DELIMITERS = (";", "\t", ",", "|", " ")
_LINES_SEARCHED = 50
_EMPTY = re.compile(r'([\s,;|]|"")*$')
# A spreadsheet quotes a comment that holds its delimiter, and pads it with empty cells.
# An error that it left in a first cell, such as #DIV/0!, is not a comment.
_COMMENT = re.compile(r'\s*#(?!(N/A|[A-Z/0]+[!?])[,;\t])|"#[^"]*"[\s,;]*$')
_GAP = r"|[+-]?nan|#?n/?a|null|none|-"
_NUMBER_START = re.compile(r"[-+−]?[.,]?\d|[-+]?(nan|inf)$", re.IGNORECASE)
# A spreadsheet would run text that starts like this as a formula, and a reader would skip a comment.
_UNSAFE_TEXT = r"'*(?:[=+\-@#\t\r])"
# From 3.1, pandas reads floats exactly without being asked.
_EXACT_FLOATS = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


class Table(NamedTuple):
    frame: pd.DataFrame
    # The line of the file that each row stands on.
    lines: np.ndarray


def read_header(path: Path, known: Collection[str]) -> list[str]:
    """The names in the line that has the most of the `known` ones."""
    return _find_header(_content_lines(read_text(path), _LINES_SEARCHED + 1), known)[0]


def read_table(
    path: Path, numbers: Collection[str], unnamed: Sequence[str] = (), with_gaps: Collection[str] = ()
) -> Table:
    """Columns named in `numbers` become floats and the others text. Names are brought to lower_snake_case.

    With `unnamed`, a file whose header lacks these names, or that has none, gives them to its columns in order.
    The columns of `with_gaps` may have empty cells, which become NaN.
    """
    lines = _content_lines(read_text(path))
    header, delimiter, start = _find_header(lines, numbers)
    if unnamed and not set(unnamed) <= set(header):
        header, (delimiter, start) = list(unnamed), _find_bare_rows(path, lines, unnamed)
    elif not header:
        raise InputError(f"{path}: no line names the columns. Add a header with: {', '.join(list(numbers)[:12])}.")
    for name in {name for name in header if name and header.count(name) > 1}:
        raise InputError(f"{path}: two columns are called '{name}'. Remove or rename one.")
    # Files joined end to end repeat their header.
    body = [(number, text) for number, text in lines[start:] if not (start and text == lines[start - 1][1])]
    if not body:
        raise InputError(f"{path}: there are no rows under the header. Add the data.")
    line_numbers = np.array([number for number, _ in body])
    rows = [text for _, text in body]
    return Table(_parse(path, rows, line_numbers, header, delimiter, numbers, with_gaps), line_numbers)


def write_table(path: Path, frame: pd.DataFrame, comment: str = "") -> None:
    """Write CSV. Text that could be mistaken for a formula gets an apostrophe, which `read_table` removes."""
    texts = {
        name: _guarded(frame[name].fillna("").astype(str)) for name in frame if frame[name].dtype.kind not in "fiu"
    }
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(comment and f"# {comment}\n")
        header = list(_guarded(pd.Series(frame.columns, dtype=str)))
        frame.assign(**texts).to_csv(file, index=False, header=header, lineterminator="\n")


def _guarded(texts: pd.Series) -> pd.Series:
    unsafe = texts.str.match(_UNSAFE_TEXT) & ~texts.str.fullmatch(r"[+-]?\d+\.?\d*([eE][+-]?\d+)?")
    return texts.where(~unsafe, "'" + texts)


def _content_lines(text: str, most: float = np.inf) -> list[tuple[int, str]]:
    """Numbered lines without comments and empty rows. A quoted cell may span lines."""
    lines: list[tuple[int, str]] = []
    is_open = False
    for number, line in enumerate(text.split("\n"), start=1):
        if len(lines) >= most:
            break
        if is_open:
            lines[-1] = lines[-1][0], f"{lines[-1][1]}\n{line}"
        elif _EMPTY.match(line) or _COMMENT.match(line):
            continue
        else:
            lines.append((number, line))
        if is_open or '"' in line:
            is_open = is_open != (line.count('"') % 2 == 1 and (is_open or bool(re.search(r'(^|[,;\t|])"', line))))
    return lines


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _column_name(cell: str) -> str:
    return re.sub(r"(?<=\w)[\s-]+(?=\w)", "_", re.sub(f"^'(?={_UNSAFE_TEXT})", "", cell.strip()).lower())


def _find_header(lines: list[tuple[int, str]], known: Collection[str]) -> tuple[list[str], str, int]:
    """The line and delimiter that give the most known names, and the index of the line after it."""
    best, found = 0, (list[str](), ",", 0)
    for index, (_, line) in enumerate(lines[:_LINES_SEARCHED]):
        for delimiter in _DELIMITERS:
            names = [_column_name(cell) for cell in _cells(line, delimiter)]
            if (score := len(set(names) & set(known))) > best:
                best, found = score, (names, delimiter, index + 1)
    return found


def _find_bare_rows(path: Path, lines: list[tuple[int, str]], names: Sequence[str]) -> tuple[str, int]:
    for index, (_, line) in enumerate(lines[:_LINES_SEARCHED]):
        for delimiter in sorted(_DELIMITERS, key=lambda delimiter: delimiter == "," and ", " not in line):
            cells = [cell.strip() for cell in _cells(line, delimiter) if cell.strip()]
            if len(cells) == len(names) and all(_NUMBER_START.match(cell) for cell in cells):
                for number, above in lines[:index][-1:]:
                    if re.fullmatch(r"[\s\d.,;eE+-]+", above):
                        raise InputError(f"{path}, row {number}: it needs {len(names)} numbers: {', '.join(names)}.")
                return delimiter, index
    raise InputError(f"{path}: no row holds just {len(names)} numbers. Each should give {', '.join(names)}.")


def _parse(
    path: Path,
    rows: list[str],
    lines: np.ndarray,
    header: list[str],
    delimiter: str,
    numbers: Collection[str],
    with_gaps: Collection[str],
) -> pd.DataFrame:
    width = max(len(header), *(len(row.split(None if delimiter == " " else delimiter)) for row in rows))
    numeric = {column: name for column, name in enumerate(header) if name in numbers}

    def read(dtype: object) -> pd.DataFrame:
        return pd.read_csv(
            io.StringIO("\n".join(rows)),
            sep=r"\s+" if delimiter == " " else delimiter,
            names=range(width),
            dtype=dtype,
            na_filter=False,
            skipinitialspace=True,
            **_EXACT_FLOATS,
        )

    try:
        try:
            cells = read({column: float if column in numeric else str for column in range(width)})
        except ValueError:
            cells = read(str)
    except pd.errors.ParserError:
        raise InputError(f"{path}, row {lines[-1]}: a quotation mark is not closed. Close or remove it.") from None
    for column in range(width):
        if column >= len(header):
            for row in np.flatnonzero(cells[column].str.strip() != "")[:1]:
                raise InputError(
                    f"{path}, row {lines[row]}: it has more than the {len(header)} cells expected. "
                    "Remove the extra ones, and quote any text that holds the delimiter."
                )
    frame = pd.DataFrame({name: cells[column] for column, name in enumerate(header) if name})
    texts = [name for name in frame if frame[name].dtype.kind != "f"]
    for name in texts:
        frame[name] = frame[name].str.strip().str.replace(f"^'(?={_UNSAFE_TEXT})", "", regex=True)
    # A column of numbers that is wholly empty is as good as absent.
    frame = frame.drop(columns=[name for name in texts if name in numbers and (frame[name] == "").all()])
    if typed := [name for name in texts if name in numbers and name in frame]:
        gaps = frame[typed].apply(lambda texts: texts.str.fullmatch(_GAP, case=False) & (texts.name in with_gaps))
        frame[typed] = parse_numbers(
            frame[typed].mask(gaps, "0"), delimiter, lambda row, name: f"{path}, row {lines[row]}: '{name}'"
        ).mask(gaps)
    return frame
