"""Fonts for the letters that matplotlib's own font lacks."""

from __future__ import annotations

from functools import cache

from matplotlib import font_manager, rcParams

#: These have a placeholder for every character, or symbols in the places of letters.
_NOT_TEXT = ("Last Resort", "LastResort", "cm", "STIXNonUnicode", "STIXSize")


def families(text: str) -> list[str]:
    """Return the font families in use, followed by the installed ones that `text` needs."""
    usual = tuple(rcParams["font.family"])
    needed = (_family_with(char) for char in text if not _in_fonts(char, usual))
    return list(dict.fromkeys([*usual, *filter(None, needed)]))


def drawable(text: str) -> str:
    """Spell out the characters that no installed font has: empty boxes would all look alike."""
    usual = tuple(rcParams["font.family"])
    return "".join(
        char if _in_fonts(char, usual) or _family_with(char) else f"[U+{ord(char):04X}]"
        for char in text
    )


def _in_fonts(char: str, names: tuple[str, ...]) -> bool:
    wanted = (font_manager.FontProperties(family=[name]) for name in names)
    return char.isascii() or any(_has(font_manager.findfont(font), char) for font in wanted)


@cache
def _family_with(char: str) -> str | None:
    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name)):
        plain = font.style == "normal" and font.weight in (400, "normal", "regular")
        if plain and not font.name.lstrip(".").startswith(_NOT_TEXT) and _has(font.fname, char):
            return font.name
    return None


def _has(path: str, char: str) -> bool:
    try:
        return bool(font_manager.get_font(path).get_char_index(ord(char)))
    except (OSError, RuntimeError):  # removed since it was listed, or not an outline font
        return False
