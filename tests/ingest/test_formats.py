"""The same table, saved in every way, reads the same; a damaged one is noticed."""

import bz2
import csv
import datetime as dt
import gzip
import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.files import delimited, formats
from tests.ingest.reading import DAY, FAR, NEAR, POSITIONS, QUOTES, SURFACE, as_text


def parquet(table, convert=lambda array: array):
    columns = [convert(pa.array(cells)) for cells in zip(*table[1:], strict=True)]
    sink = io.BytesIO()
    pq.write_table(pa.table(columns, names=table[0]), sink)
    return sink.getvalue()


def narrow(array):
    if pa.types.is_date(array.type):
        return array.cast(pa.timestamp("ns"))
    if pa.types.is_string(array.type):
        return array.dictionary_encode()
    return array.cast(pa.float32())


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    sink = io.BytesIO()
    book.save(sink)
    return sink.getvalue()


def archive(**members):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name.replace("_", "."), content)
    return sink.getvalue()


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def dated(form):
    return lambda table: as_text(table, date=lambda date: date.strftime(form))


def shouted(table):
    book = table[0].index("book") if "book" in table[0] else None
    rows = [
        [c.upper() if type(c) is str and i != book else c for i, c in enumerate(r)] for r in table
    ]
    return as_text([[name.replace("_", " ").title() for name in table[0]], *rows[1:]])


SAVINGS = {
    "tabs": lambda t: as_text(t, "\t"),
    "bars": lambda t: as_text(t, "|"),
    "decimal commas": lambda t: as_text(t, ";", german),
    "quoted decimal commas": lambda t: as_text(t, ",", german),
    "thousands": lambda t: as_text(t, number="{:,}".format),
    "swiss thousands": lambda t: as_text(t, ";", lambda n: f"{n:,}".replace(",", "'")),
    "french thousands": lambda t: as_text(t, ";", lambda n: german(n).replace(".", "\u202f")),
    "accounting": lambda t: as_text(t, number=lambda n: f"({-n})" if n < 0 else f"${n}"),
    "all quoted": lambda t: as_text(t, quoting=csv.QUOTE_ALL),
    "padded": lambda t: as_text(t).replace(",", " , "),
    "trailing delimiters": lambda t: as_text([t[0], *([*row, None] for row in t[1:])]),
    "trailing cells left out": lambda t: as_text(t).replace(",\n", "\n"),
    "byte-order mark": lambda t: as_text(t).encode("utf-8-sig"),
    "utf-16": lambda t: as_text(t, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: as_text(t).encode("utf-16-be"),
    "cp1252": lambda t: ("Übersicht\n" + as_text(t)).encode("cp1252"),
    "cr": lambda t: as_text(t).replace("\n", "\r"),
    "nul after a name": lambda t: as_text(t).replace("SPX", "SPX\0"),
    "crlf": lambda t: as_text(t).replace("\n", "\r\n"),
    "no last line end": lambda t: as_text(t).rstrip(),
    "title and blanks": lambda t: as_text([["Report", DAY], [], *t[:2], [], [None] * 5, *t[2:]]),
    "excel's sep line": lambda t: "sep=;\n" + as_text(t, ";"),
    "footer": lambda t: as_text([*t, ["Total", None, None, None, 12], ["Source: the desk"]]),
    "units": lambda t: as_text(
        [t[0], [{"strike": "points", "ask": "USD"}.get(n, "") for n in t[0]], *t[1:]]
    ),
    "heading twice": lambda t: as_text([*t[:2], t[0], *t[2:]]),
    "note over two lines": lambda t: as_text([[*r, "note" if r is t[0] else "a\nb"] for r in t]),
    "columns reversed": lambda t: as_text([row[::-1] for row in t]),
    "letter case": shouted,
    **{
        form: dated(form)
        for form in (
            *("%Y%m%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%d-%b-%y", "%d%b%Y"),
            *("%B %d, %Y", "%a %b %d %Y", "%Y-%m-%dT16:00:00-05:00", "%m/%d/%y 4:00 PM"),
        )
    },
    "serial dates": lambda t: as_text(t, date=lambda d: (d - dt.date(1899, 12, 30)).days),
    "gzip": lambda t: gzip.compress(as_text(t).encode()),
    "bzip2": lambda t: bz2.compress(as_text(t).encode()),
    "zip": lambda t: archive(a_csv=as_text(t), README_txt="Thanks", logo_png=b"\1\2"),
    "parquet": parquet,
    "narrow parquet": lambda t: parquet(t, narrow),
    "zipped parquet": lambda t: archive(a_parquet=parquet(t)),
    "xlsx": lambda t: workbook(About=[["Made", "up"]], Rows=[["Report"], [], *t]),
}


def test_the_plain_layouts_read_as_written(read):
    quotes = read(as_text(QUOTES))
    assert (quotes.kind, quotes.layout) == ("quotes", "plain")
    assert quotes.pick("date", "expiry", "strike", "is_call", "bid", "ask", "price", "spot") == [
        (DAY, NEAR, 4700, False, 30.1, 30.6, None, 4765.98),
        (DAY, NEAR, 3500, True, 1275.4, 1281.9, None, 4765.98),
        (DAY, NEAR, 4700, True, 112.5, 113.25, None, 4765.98),
        (DAY, FAR, 4812.5, False, 88, 89.4, None, 4765.98),
    ]
    surface = read(as_text(SURFACE)).pick(
        "date", "underlying", "tenor_days", "position", "implied_vol"
    )
    assert surface == list(map(tuple, SURFACE[1:]))
    assert read(as_text(POSITIONS)).pick(*POSITIONS[0]) == list(map(tuple, POSITIONS[1:]))


@pytest.mark.parametrize("table", [QUOTES, SURFACE, POSITIONS], ids=["quotes", "surface", "book"])
@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_reads_the_same(read, table, saving):
    reading = read(SAVINGS[saving](table))
    assert reading.rows == read(as_text(table)).rows
    assert not reading.findings


def test_small_blocks_give_the_same_rows_and_line_numbers(read, monkeypatch):
    rows = [[DAY, "SPX", NEAR, 4000 + k, "put", k + 0.5, k + 1, 4765.98, "x"] for k in range(60)]
    rows[20][-1], rows[40][3] = "two\nlines", "oops"
    text = as_text([[*QUOTES[0], "note"], *rows[:30], [], *rows[30:]])
    whole = read(text)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 97)
    assert read(text).rows == whole.rows
    assert read(text).set_aside == whole.set_aside == [(44, "unreadable_strike")]


def test_members_and_sheets_add_up(read):
    halves = [QUOTES[:3], [QUOTES[0], *QUOTES[3:]]]
    expected = read(as_text(QUOTES)).rows
    assert read(archive(a_csv=as_text(halves[0]), b_csv=as_text(halves[1], "\t"))).rows == expected
    assert read(workbook(Calls=halves[0], Puts=halves[1])).rows == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (as_text(QUOTES[:1]), "a heading but no rows"),
        (as_text(QUOTES[1:]), "no row names the columns"),
        (bytes(range(256)), "not text"),
        (gzip.compress(as_text(QUOTES).encode())[:-12], "truncated or damaged"),
        (archive(a_csv=as_text(QUOTES))[:-30], "truncated or damaged"),
        (parquet(QUOTES)[:-9], "truncated or damaged"),
        (workbook(Rows=QUOTES)[:2000], "truncated or damaged"),
        (as_text(QUOTES).replace("3500", '"3500'), "quotation mark on line 2"),
        (archive(a_csv=as_text(QUOTES), b_csv=as_text(SURFACE)), "a file of its own"),
        (archive(a_csv=as_text(QUOTES), b_csv=as_text(QUOTES).replace("ask", "x")), "in b.csv"),
        (gzip.compress(gzip.compress(gzip.compress(b"a"))), "more than twice"),
        (b"a," * (1 << 20), "longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_damaged_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(RiskbatchError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: archive(a_csv=content)])
def test_a_file_that_unpacks_without_end_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(formats, "FREE_EXPANSION_BYTES", 1000)
    with pytest.raises(RiskbatchError, match="200 times its size"):
        read(pack(b"0,0\n" * 1_000_000))


def test_a_stray_cell_far_from_the_table_is_refused_before_it_fills_memory(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD9000"] = 1
    book.save(sink := io.BytesIO())
    with pytest.raises(RiskbatchError, match="spans more than"):
        read(sink.getvalue())


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_cut_anywhere_in_the_last_line_is_noticed(read, quoting):
    text = as_text(QUOTES, quoting=quoting).rstrip()
    for end in range(text.rindex("\n") + 3, len(text)):
        reading = read(text[:end])
        assert reading.set_aside == [(5, "truncated")], text[:end]
        assert "truncated_file" in reading.findings


def test_a_cut_within_the_last_ask_is_noticed_or_said_to_be_possible(read):
    text = as_text([row[:-1] for row in QUOTES])
    assert text.endswith("88,89.4\n") and not read(text).tally.notes
    assert read(text[:-4]).set_aside == [(5, "truncated")]
    assert "its ask may be cut short" in read(text[:-3]).tally.notes[0]


def test_ambiguous_dates_name_the_option_that_settles_them(read):
    text = "date,underlying,expiry,strike,type,price\n01/02/2024,SPX,03/04/2024,4700,C,9\n"
    with pytest.raises(RiskbatchError, match=r"01/02/2024.*--date-order dmy"):
        read(text)
    assert read(text, date_order="dmy").pick("date") == [(dt.date(2024, 2, 1),)]
    assert read(text, date_order="mdy").pick("date") == [(dt.date(2024, 1, 2),)]
    with pytest.raises(RiskbatchError, match="day first but"):
        read(text.replace("01/02", "13/02").replace("03/04", "03/15"))


def test_ambiguous_numbers_name_the_option_that_settles_them(read):
    text = "date;book;underlying;type;quantity\n2024-01-16;A;SPX;index;1.250\n"
    with pytest.raises(RiskbatchError, match=r"1\.250.*--decimal"):
        read(text)
    assert read(text, decimal="comma").pick("quantity") == [(1250,)]
    assert read(text, decimal="point").pick("quantity") == [(1.25,)]


@pytest.mark.parametrize(("book", "encoding"), [("Москва", "cp1251"), ("東京", "cp932")])
def test_a_name_in_an_unstated_code_page_is_not_guessed(read, book, encoding):
    content = as_text(POSITIONS).replace("Zürich desk", book).encode(encoding)
    with pytest.raises(RiskbatchError, match="--encoding"):
        read(content)
    assert read(content, encoding=encoding).rows[0]["book"] == book


ORIGINALS = [
    save(table)
    for table in (QUOTES, SURFACE, POSITIONS)
    for save in (
        lambda t: as_text(t).encode(),
        lambda t: as_text(t, ";", german, quoting=csv.QUOTE_ALL).encode("cp1252"),
        *(SAVINGS[name] for name in ("utf-16", "gzip", "zip", "parquet")),
    )
]
SCRAPS = [
    b"",
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"-",
    b"1e999",
    b"9" * 30,
    b"\xff",
    b"%",
    b".",
]
EDITS = st.tuples(
    st.floats(0, 1),
    st.sampled_from([0, 1, 5, 10_000]),
    st.sampled_from(SCRAPS) | st.binary(max_size=3),
)


@settings(max_examples=400)
@given(st.sampled_from(ORIGINALS), st.lists(EDITS, min_size=1, max_size=3))
def test_a_mangled_file_loads_or_is_refused_in_a_sentence(read, content, edits):
    for place, n_lost, scrap in edits:
        at = int(place * len(content))
        content = content[:at] + scrap + content[at + n_lost :]
    try:
        reading = read(content)
    except RiskbatchError as error:
        assert str(error).endswith(".")
    else:
        assert len(reading.rows) + len(reading.set_aside) == reading.tally.n_read
