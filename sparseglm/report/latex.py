"""A summary as LaTeX that needs no package, and compiles with any engine."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from sparseglm.report.blocks import Block, Facts, Table, printable

_ESCAPES = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # At the start of a row, these would be read as an argument of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
#: The second argument stands in for a letter that pdfLaTeX has not been set up for.
_LETTER = r"\sparseglmletter"
_DEFINITION = (
    rf"\providecommand{{{_LETTER}}}[2]{{\ifdefined\Umathcode#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else#2\fi\fi}"
)
#: pdfLaTeX knows these, but its default font encoding lacks them.
_IN_T1_ONLY = "ÐÞðþ«»‹›‚„ĄąĘęĮįŲųǪǫĐđŊŋ˛"
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρσςτυφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "varsigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon "
        "Phi Psi Omega".split(),
        strict=True,
    )
)
_MATH = {char: "\\" + name for char, name in _GREEK.items()}
_MATH |= dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ", "oABEZHIKMNOPTX", strict=True)) | {"≤": r"\leq", "≥": r"\geq"}
#: For each size of type: the characters on a line of an article, and in a gap between columns.
_SIZES = (("", 68, 2.4), (r"\footnotesize\setlength{\tabcolsep}{3pt}", 83, 1.5))
#: No column is wrapped to fewer characters than this.
_NARROWEST = 12


def render(title: str, blocks: Iterable[Block]) -> str:
    """Return the fragment."""
    parts = [rf"\noindent\textbf{{\large {_escape(title)}}}"]
    for block in blocks:
        if isinstance(block, Facts):
            rows = [_row([_escape(label), _breakable(text, 30)]) for label, text in block.items]
            parts.append(_tabular(r"lp{0.74\linewidth}", rows))
        elif isinstance(block, Table):
            parts.append(_table(block))
        else:
            parts.append(rf"\noindent{{\small\raggedright {_breakable(block.text, 30)}\par}}")
    body = "\n\n\\medskip\n".join(parts) + "\n"
    return f"{_DEFINITION}\n{body}" if _LETTER in body else body


def _escape(text: str, between: str = "") -> str:
    letters = map(_letter, unicodedata.normalize("NFC", printable(text)))
    return re.sub("-(?=-)", "-{}", between.join(letters))


def _letter(char: str) -> str:
    if char in _IN_T1_ONLY:
        return rf"{{\ifdefined\Umathcode\else\fontencoding{{T1}}\selectfont\fi {char}}}"
    if ord(char) < 256:
        return _ESCAPES.get(char, char)
    other = rf"\ensuremath{{{_MATH[char]}}}" if char in _MATH else f"[U+{ord(char):04X}]"
    return f"{_LETTER}{{{char}}}{{{other}}}"


def _breakable(text: str, width: int) -> str:
    """Return a paragraph cell, in which a word of more than `width` characters can break."""
    words = (_escape(word, r"\hspace{0pt}" * (_length(word) > width)) for word in text.split(" "))
    return r"\raggedright " + " ".join(words)


def _length(text: str) -> int:
    """Guess the width in characters, allowing for those that may be spelt out."""
    return sum(1 if ord(char) < 0x250 or char in _MATH else 9 for char in printable(text))


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \tabularnewline"


def _tabular(columns: str, lines: list[str]) -> str:
    return "\n".join(
        [rf"\noindent\begin{{tabular}}{{@{{}}{columns}@{{}}}}", *lines, r"\end{tabular}"]
    )


def _table(table: Table) -> str:
    split, rows = table.text_columns, (table.header, *table.rows)
    natural = [max(map(_length, column)) for column in zip(*rows, strict=True)]
    # A wide table gets smaller type, and then its longest columns become paragraphs.
    roomy = (size for size in _SIZES if sum(natural) + size[2] * (len(natural) - 1) <= size[1])
    (size, line, gap), cap = next(roomy, _SIZES[-1]), max(natural)
    while cap > _NARROWEST and sum(min(width, cap) + gap for width in natural) > line + gap:
        cap -= 1
    wrapped = rf"p{{{0.97 * cap / line:.2f}\linewidth}}"
    columns = (wrapped if w > cap else "l" if k < split else "r" for k, w in enumerate(natural))

    def cell(k: int, text: str) -> str:
        wraps = natural[k] > cap
        shown = _breakable(text, cap - 3) if wraps else _escape(text)
        if k < split:
            return shown
        shown = shown.replace(r"\raggedright ", r"\raggedleft ", wraps)
        return shown.replace("-", "$-$") if re.fullmatch(r"[-+\d.,e]+", text) else shown

    header, *body = (_row(cell(k, text) for k, text in enumerate(row)) for row in rows)
    lines = [r"\hline", header, r"\hline", *body, r"\hline"]
    heading = rf"\noindent\textbf{{{_escape(table.title)}}}\par\nopagebreak\smallskip"
    return f"{heading}\n{{{size}{_tabular(''.join(columns), lines)}}}"
