import ast

import pytest
from babel.messages.catalog import Catalog

from tools.marked import Text, marked_in_python, marked_in_template
from tools.prose import prose_in
from tools.translations import MO, PO, compiled, faults, updated_catalogue

SOURCE = '''
def refuse(name, count):
    """No page shows this."""
    log.warning("Nor is this shown: %s", name)
    cursor.execute("SELECT the rows")
    more = " and others" if count else ""
    title = pgettext("menu", "Marked already")
    raise Refusal(f"The plan {name!r}{more} cannot go. Ask {count} times.")
'''


def test_prose_becomes_a_pattern_for_each_sentence_and_variant():
    tree = ast.parse(SOURCE)
    assert set(prose_in(tree)) == {"The plan {0} and others cannot go", "The plan {0} cannot go", "Ask {0} times"}
    assert list(marked_in_python(tree)) == [Text("Marked already", context="menu")]


def test_templates_give_their_marked_text(tmp_path):
    (page := tmp_path / "page.html").write_text(
        """<p>Unmarked {{ _("It's 5% off") }} {{ name|default:_("none") }}
        {% blocktranslate count n=2 %}{{ n }} "row"{% plural %}{{ n }} rows{% endblocktranslate %}"""
    )
    assert list(marked_in_template(page)) == [Text("It's 5%% off"), Text("none"), Text('%(n)s "row"', "%(n)s rows")]


@pytest.mark.parametrize(
    ("english", "russian", "wrong"),
    [
        ("{0} of {1}", "{1!t}: {0}", False),
        ("{0} of {1}", "{0}", True),
        ("%(n)s rows", "%(m)s строк", True),
        ("%s of %d", "%d из %s", True),
        ("Run <code>it</code>", "Запустите <code>it", True),
        ("Rows", "", True),
    ],
)
def test_a_faulty_translation_is_found(english, russian, wrong):
    catalogue = Catalog("ru")
    catalogue.add(english, russian)
    assert bool(list(faults(catalogue))) == wrong


def test_the_catalogue_is_whole_and_compiled():
    catalogue = updated_catalogue()
    assert list(faults(catalogue)) == []
    assert compiled(catalogue) == (PO.read_bytes(), MO.read_bytes()), "Run make translations."
