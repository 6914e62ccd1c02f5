"""Checks on text that is about to become a factor, and that may be something else."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict

import numpy as np

from sparseglm.design.columns import Column
from sparseglm.design.values import listed, quoted
from sparseglm.errors import Notices, SparseGLMError

#: Up to this many whole numbers in a column of text are taken for codes.
_HANDFUL = 10
_BLANKS = {"", "?", "-", "--", "–", "—", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "<na>"}
_BLANKS_AMONG_NUMBERS = _BLANKS | {"missing", "nil", "n.d.", "nd", "#value!", "#div/0!", "#num!"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WHOLE = re.compile(r"[-+]?\d+")
_DRESSED = re.compile(
    r"['(]?[-+−]?\s?[$€£¥]?\s?[-+−]?(\d{1,3}([,.'’\s]\d{3})+|\d*)([.,]\d+)?([eE][-+]?\d+)?"
    r"(?<=\d)\s?[%$€£¥]?[-)]?"
)
_WITH_UNIT = re.compile(r"[-+]?\d+(?:[.,]\d+)*\s?((?:°|[^\W\d_])[^\d\s]*)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*,\d+([eE][-+]?\d+)?")


def check_not_numbers(column: Column, *, otherwise: str | None = None) -> None:
    """Raise an error if the text is numbers that were read wrongly."""
    if column.kind != "text":
        return
    stripped = [level.strip() for level in column.levels]
    is_number = np.array([bool(_PLAIN.fullmatch(s) or _DRESSED.fullmatch(s)) for s in stripped])
    is_number = np.logical_or(is_number, _measurements(stripped))
    if not is_number.any():
        return
    counts = column.counts()
    numbers = [s for s, ok in zip(stripped, is_number, strict=True) if ok]
    others = [column.levels[k] for k in np.argsort(-counts, kind="stable") if not is_number[k]]
    n_numbers, n_values = counts[is_number].sum(), counts.sum()
    mostly = n_numbers > n_values / 2 or is_number.mean() > 0.8
    are_codes = len(numbers) <= _HANDFUL and all(map(_WHOLE.fullmatch, numbers))
    only_blanks = bool(others) and all(
        s.strip().lower() in _BLANKS_AMONG_NUMBERS or s == column.name for s in others
    )
    if not only_blanks and (are_codes or not mostly):
        return
    dressed = [s for s in numbers if not _PLAIN.fullmatch(s)]
    evidence = f"{n_numbers:,} of its {n_values:,} values are numbers"
    if dressed or not others:
        evidence += f" such as {listed((dressed or numbers)[:3])}"
    if others:
        evidence += f" (the others: {listed(others)})"
    otherwise = otherwise or f", or write C({quoted(column.name)}) to treat it as categories"
    raise SparseGLMError(
        f"Column {column.name!r} is text, but {evidence}. "
        f"{_remedy(column.name, dressed, others)}{otherwise}."
    )


def _measurements(levels: list[str]) -> list[bool]:
    """Mark numbers with a unit, such as '120 lb', if more than a handful have the same one."""
    units = [match and match[1] for match in map(_WITH_UNIT.fullmatch, levels)]
    common = {unit for unit, count in Counter(filter(None, units)).items() if count > _HANDFUL}
    return [len(common) == 1 and unit in common for unit in units]


def _remedy(name: str, dressed: list[str], others: list[str]) -> str:
    if name in others:
        return "The header is repeated among the rows: skip it with skiprows="
    options = [f"na_values={others[:5]!r}"] if others else []
    if dressed and all(map(_THOUSANDS.fullmatch, dressed)):
        options.append("thousands=',' (decimal=',' if the comma marks decimals)")
    elif dressed and all(map(_DECIMAL_COMMA.fullmatch, dressed)):
        options.append("decimal=','" + (", thousands='.'" if "." in "".join(dressed) else ""))
    elif dressed and (unit := _WITH_UNIT.fullmatch(dressed[0])):
        options.append(f"converters={{{name!r}: ...}} and a function that removes {unit[1]!r}")
    elif dressed:
        signs = "".join(sorted(set(re.sub(r"[\d.eE+-]", "", "".join(dressed))))) or "-"
        options.append(f"converters={{{name!r}: ...}} and a function that deals with {signs!r}")
    return f"Read it with {' and '.join(options)}" if options else "Convert it with pd.to_numeric"


def check_not_identifier(column: Column) -> None:
    """Raise an error if text that '.' took in has a value of its own in nearly every row."""
    if column.kind != "text":
        return
    column = column.as_factor()
    distinct, n = len(column.levels), int((~column.missing).sum())
    if distinct == n > 5 or (distinct > _HANDFUL and distinct >= 0.8 * n):
        name = quoted(column.name)
        raise SparseGLMError(
            f"Column {column.name!r} is text with {distinct:,} different values in {n:,} rows "
            f"({listed(column.levels[:3])}), like an identifier or a date. Leave it out with "
            f"'- {name}', or write '- {name} + C({name})' to give each value a coefficient."
        )


def _plainly(level: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", level).split()).casefold()
    return text if text in _BLANKS else text.removesuffix(".")


def note_odd_levels(column: Column, notices: Notices) -> None:
    """Warn of levels that are spellings of one word, and of text that means 'missing'."""
    spellings = defaultdict(list)
    for level in column.levels:
        if isinstance(level, str):
            spellings[_plainly(level)].append(level)
    alike = [level for group in spellings.values() if len(group) > 1 for level in group]
    if alike:
        notices.add(
            f"{column.name!r} has levels that differ only in case, spacing, a full stop or the "
            f"form of a letter: {listed(alike, 9)}. They are kept apart; merge them with "
            ".str.strip().str.lower() or .replace(...)."
        )
    blanks = [level for key, group in spellings.items() if key in _BLANKS for level in group]
    if blanks and column.kind == "text":
        notices.add(
            f"{column.name!r} has {listed(blanks)} among its levels. If that means 'missing', "
            f"read the file with na_values={blanks!r}."
        )
