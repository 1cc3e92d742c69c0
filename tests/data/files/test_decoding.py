"""Whatever the labels, each encoding that is detected gives back the text that was saved."""

from hypothesis import assume, given
from hypothesis import strategies as st

from splitplot.data.files.decoding import decode

WESTERN = ["blé", "20°C", "µg", "±1", "½×", "Weiß", "Ä", "N–P", "€5", "m²", "“x”", "control", "2"]
OTHERS = ["сорт", "小麦", "−1", "α", "Łódź", "≥5"]
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]


def tables(labels):
    rows = st.lists(st.sampled_from(labels), min_size=2, max_size=12)
    return st.builds(lambda rows, rest: "".join(f"{row}{rest}\n" for row in rows), rows, st.sampled_from(["", ";1,5"]))


@given(tables(WESTERN + OTHERS), st.sampled_from(UNICODE))
def test_unicode(text, encoding):
    assert decode(text.encode(encoding), None, "The file") == (text, ())


@given(tables(WESTERN))
def test_windows_1252_has_a_note(text):
    assume(not text.isascii())
    decoded, notes = decode(text.encode("cp1252"), None, "The file")
    assert (decoded, [note.code for note in notes]) == (text, ["encoding"])
