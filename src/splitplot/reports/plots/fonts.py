"""Finds installed fonts for labels in any script."""

_USUAL = "DejaVu Sans"  # which matplotlib ships


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """The families to try in turn, and the characters that none of them has."""
    from matplotlib import font_manager

    families, lacking = [_USUAL], {character for character in text if not character.isascii()}
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name != _USUAL, font.name))
    for font in (font for font in fonts if "Last Resort" not in font.name):
        if not lacking:
            break
        try:
            known = font_manager.get_font(font.fname).get_charmap()
        except (OSError, RuntimeError):
            continue
        if covered := {character for character in lacking if ord(character) in known}:
            families, lacking = [*families, font.name], lacking - covered
    return list(dict.fromkeys(families)), lacking
