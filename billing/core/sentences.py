"""Showing a finished English sentence in the user's language.

Refusals and rejects' reasons are worded where no language is known, and many are stored. tools/translations.py puts
their patterns in the catalogue, with {0}, {1} for the parts that vary.
"""

import re
from functools import cache

from django.utils.translation import get_language, gettext, trans_real

LONGEST = 1000
_PART = re.compile(r"\{(\d)\}")


def translated(sentence: str) -> str:
    if (language := get_language()) == "en" or not 0 < len(sentence) <= LONGEST:
        return sentence
    for text, stop in ((sentence, ""), (sentence.removesuffix("."), ".")):
        if (whole := gettext(text)) != text:
            return whole + stop
        for pattern, shape in _patterns(language):
            if found := shape.fullmatch(text):
                return _PART.sub(lambda part: found[int(part[1]) + 1], gettext(pattern)) + stop
    return sentence


@cache
def _patterns(language: str) -> list[tuple[str, re.Pattern[str]]]:
    """The wordiest first, since a short one can fit inside another's parts."""
    known = {key for key in trans_real.translation(language)._catalog.keys() if "{0}" in key}  # type: ignore[attr-defined] # noqa: SIM118
    return [
        (pattern, re.compile("(.*?)".join(map(re.escape, _PART.split(pattern)[::2])), re.DOTALL))
        for pattern in sorted(known, key=len, reverse=True)
    ]
