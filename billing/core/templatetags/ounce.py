"""Filters that every template has."""

from django import template

from billing.core import quantities, sentences

register = template.Library()
register.filter("size", quantities.size_text)
register.filter("in_units", quantities.in_units)
register.filter("local_quantity", quantities.local_quantity)


@register.filter
def translated(sentence: object) -> str:
    return sentences.translated(str(sentence))
