"""Filters that every template has."""

from django import template

from billing.core import sentences, units

register = template.Library()
register.filter("size", units.size_text)
register.filter("in_units", units.in_units)


@register.filter
def translated(sentence: object) -> str:
    return sentences.translated(str(sentence))
