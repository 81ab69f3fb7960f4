import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reweighted as rw

EXPECTED = [[1, 2, 2], [10, 10, 30], [4.5, 0.0, -3.0]]
CLEAN = "1,10,4.5\n2,10,0\n2,30,-3\n"
HEADER = "userId,movieId,rating\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("ratings") / "file"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [
            None if part is None else part.tolist() for part in rw.read_ratings(path, **options)
        ]

    return read


SAME_RATINGS = {
    **{
        repr(sep): CLEAN.replace(",", sep)
        for sep in (",", "\t", ";", "::", "|", " ", "  ", ", ", " \t")
    },
    **{
        name: (HEADER + CLEAN).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")
    },
    "timestamps": CLEAN.replace("\n", ",881250949\n").replace(",", "::"),
    "mixed line ends": "1,10,4.5\r\n2,10,0\r2,30,-3",
    "blank lines": "\n\n1,10,4.5\n\n  \n,,\n2,10,0\n2,30,-3\n\n\n",
    "title": "Ratings export\n\n" + CLEAN,
    "title and header": "Ratings, exported on 3 May, 2024\n" + HEADER + CLEAN,
    "padded title": "My ratings,,\n" + HEADER + CLEAN,
    "title with spaces": "Ratings for 2024\n" + (HEADER + CLEAN).replace(",", " "),
    "dated title": "Ratings for 2024\n" + CLEAN.replace(",", " "),
    "dated title with commas": "Ratings export, 3 March, 2024\n" + CLEAN,
    "another score": "user,item,helpful_score,rating\n1,10,77,4.5\n2,10,8,0\n2,30,9,-3\n",
    "bars in a later column": CLEAN.replace("\n", ",Action|Comedy|3\n"),
    "spaces and decimal commas": "1 10 4,5 0,25\n2 10 0,0 0,5\n2 30 -3,0 0,75\n",
    "separator hint": "sep=;\n" + (HEADER + CLEAN).replace(",", ";"),
    "unknown names": "wer,was,wie\n" + CLEAN,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted": '"1","10","4,5"\n"2","10","0"\n"2","30","-3"\n',
    "trailing separators": HEADER + CLEAN.replace("\n", ",\n"),
    "reordered": "rating,when,item,user\n4.5,May,10,1\n0,,10,2\n-3,June,30,2\n",
    "row index": "," + HEADER + "0,1,10,4.5\n1,2,10,0\n2,2,30,-3\n",
    "gzip": gzip.compress((HEADER + CLEAN).encode()),
    "float ids": "1.0,10.0,4.5\n2.0,10,0\n2,30.0,-3\n",
    "MatrixMarket": "%%MatrixMarket matrix coordinate real general\n%\n2 30 3\n"
    + CLEAN.replace(",", " "),
    "index and German": ",Nutzer,Film,Bewertung\n0,1,10,4.5\n1,2,10,0\n2,2,30,-3\n",
    "pandas' index": "Unnamed: 0,usuario,pelicula,nota\n0,1,10,4.5\n1,2,10,0\n2,2,30,-3\n",
    "reviews": 'user,item,rating,text\n1,10,4.5,"Good,\nreally"\n2,10,0,\n2,30,-3,5" tall\n',
}


@pytest.mark.parametrize("name", SAME_RATINGS)
def test_files_as_people_save_them(read, name):
    assert read(SAME_RATINGS[name]) == EXPECTED


@pytest.mark.parametrize(
    "ids",
    [["007", "7"], ["NA", "null"], ["1.5", "1"], ["Zoë", "a b"], ["9" * 20, "1"], ["+1", "1"]],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_ids_come_back_as_typed(read, ids, encoding):
    assert read(f"{ids[0]},5,1\n{ids[1]},6,2\n".encode(encoding))[:2] == [ids, [5, 6]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "\n1,10,4\n\n2,10,good\n", "line 5: the rating 'good'"),
        ("1,10,bad\n" + CLEAN, "line 1: the rating 'bad'"),
        ("1,10\n" + CLEAN, "line 1: it has no rating"),
        (HEADER + "ann,dune,?\nbob,dune,3\n", "line 2: the rating"),
        (CLEAN + "3,10\n", "line 4: it has no rating"),
        (CLEAN + ",10,3\n", "line 4: it has no user"),
        (CLEAN + "3,10,nan\n", "line 4"),
        (CLEAN + "3,10,1e999\n", "line 4"),
        (CLEAN + HEADER + CLEAN, "line 4"),
        (HEADER + CLEAN + "3,10,4,5\n", "line 5: it has more than"),
        (CLEAN + "3,10,4,1,2,3\n", "line 4: it has more than"),
        (CLEAN + '3,"10,4\n4,10,4\n', "line 4: a quotation"),
        (CLEAN + '3,"10,4\n4,10",4\n', "line 4: a quotation"),
        ('1,2,3,"a\n4,5,6,"b"\n7,8,9,c\n', "line 1: a quotation"),
        ("é,1,1\n".encode() + "é,1,1\n".encode("cp1252"), "line 2.*encoding="),
        (b"\x1f\x8b\x08\x00", "archive"),
        ("", "no ratings"),
        ("user,Film A,Film B,Film C\nann,5,3,4\nbob,2,,1\n", "wide table"),
        ("user,Alien,Heat\n1,5,3\n2,4,1\n", "wide table"),
        ("Nr,Kunde,Titel,Sterne\n1,7,10,4\n2,7,11,3\n3,8,10,5\n", "columns="),
        ("1,10,978300760\n2,10,978300761\n", "looks like a time"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 3\n", "MatrixMarket"),
        (HEADER, "no ratings"),
    ],
)
def test_a_bad_line_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "option", "ratings"),
    [
        ("1;2;1,234\n", {"decimal": ","}, [1.234]),
        ("1,2,4,5\n1,3,3,0\n", {"columns": (0, 1, 2)}, [4, 3]),
        ("who,what,how\nann,dune,3\n", {"header": True}, [3]),
        ("a,b,c,score\n1,2,3,4\n", {"columns": ("a", "b", "score")}, [4]),
        ("Export\nann,dune,3\n", {"skip_lines": 1}, [3]),
        ("user,item,timestamp,weight\n1,2,978300760,4\n", {"columns": (0, 1, 3)}, [4]),
        ("Films of 2024\nann dune 3\nbob dune 4\n", {"skip_lines": 1}, [3, 4]),
        ("NA,NA,2\n1,2,3\n4,5,1\n", {"header": False}, [2, 3, 1]),
        ("1~2~3\n", {"sep": "~"}, [3]),
        ("1 2 3\n1 3 4 and a remark\n", {"columns": [0, 1, 2]}, [3, 4]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, option, ratings):
    with pytest.raises(ValueError, match=rf"line \d.*{next(iter(option))}="):
        read(content)
    assert read(content, **option)[2] == ratings


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*'12,,;\t\n\n\r" .:a\0é-', "::", "user", "rating", "1,2,3\n"]), max_size=25
    )
)
def test_any_text_is_read_or_refused_by_line(read, pieces):
    try:
        users, items, ratings = read("".join(pieces))
    except ValueError as error:
        assert ", line " in str(error)
    else:
        assert len(users) == len(items) == len(ratings or users) > 0


@pytest.mark.parametrize(
    "content",
    [
        "user,item,timestamp\n1,10,978300760\n2,10,978300761\n2,30,978300762\n",
        "time;item;user\n2024-05-01;10;1\n2024-05-01;10;2\n2024-05-02;30;2\n",
        "userId,movieId\n1,10\n2,10\n2,30\n",
        "1\t10\n2\t10\n2\t30\n",
        "user,item,time,\n1,10,5,\n2,10,6,\n2,30,7,\n",
        "%%MatrixMarket matrix coordinate pattern general\n2 30 3\n1 10\n2 10\n2 30\n",
    ],
)
def test_a_log_of_clicks_has_no_ratings(read, content):
    assert read(content) == [*EXPECTED[:2], None]


@pytest.mark.parametrize("stream", [io.StringIO(CLEAN), io.BytesIO(gzip.compress(CLEAN.encode()))])
def test_an_open_file(stream):
    assert [part.tolist() for part in rw.read_ratings(stream)] == EXPECTED


def test_bad_lines_can_be_skipped_and_are_counted(read):
    content = HEADER + "1,10,4.5\noops,10,good\n2,10,0\n3,10\n4,5,1,2,3,4\n2,30,-3\n"
    with pytest.warns(UserWarning, match="3 bad line.*line 3"):
        assert read(content, skip_bad_lines=True) == EXPECTED


PAIRS = [(1, 10, 4), (2, 11, 5), (2, 12, 3), (3, 10, 1)]


def lines_like(form):
    return "".join(form.format(*row, k=k) + "\n" for k, row in enumerate(PAIRS, 1))


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\n" + lines_like("{},{},{}.0"),
        ",0,1,2\n" + lines_like("{k},{},{},{}"),
        '"user" "item" "rating"\n' + lines_like('"{k}" {} {} {}'),
        '"V1"\t"V2"\t"V3"\n' + lines_like('"{k}"\t{}\t{}\t{}'),
        lines_like("{:.18e} {:.18e} {:.18e}"),
        lines_like("{:f},{:f},{:f}"),
        "date,rating,title,user\n" + lines_like("2024-03-0{k},{2},{1},{0}"),
        "user,item,rating\n1,10,4\n2,11,5\n\ufeffuser,item,rating\n2,12,3\n3,10,1\n",
    ],
)
def test_what_pandas_numpy_and_r_save(text):
    assert list(zip(*rw.read_ratings(io.StringIO(text)), strict=True)) == PAIRS


def test_a_first_line_that_may_be_pandas_header_is_never_a_silent_guess():
    text = "0,1,2\n" + lines_like("{},{},{}")
    with pytest.warns(UserWarning, match="header=False"):
        assert rw.read_ratings(io.StringIO(text))[0].size == 4
    assert rw.read_ratings(io.StringIO(text), header=False)[0].size == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines_like("{},{},2024030{}"), "columns="),
        *(
            (f"user,item,{name}\n" + lines_like("{},{},{}"), "columns=")
            for name in ("category_id", "tagID", "price")
        ),
        ("a;x;2.200\nb;y;3\nc;x;17\n", "group thousands"),
        ("5,3,4,1,2,5\n4,,4,2,2,1\n1,5,3,3,2,4\n2,2,5,1,3,4\n", "wide table"),
        ("".join(f"{k % 3 + 1},{k % 4 + 1},{k % 5 + 1}\n" for k in range(40)), "wide table"),
    ],
)
def test_what_may_not_be_ratings_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        rw.read_ratings(io.StringIO(text))


@pytest.mark.parametrize(("decimal", "value"), [(",", 2200), (".", 2.2)])
def test_the_decimal_mark_settles_thousands(decimal, value):
    assert rw.read_ratings(io.StringIO("a;x;2.200\nb;y;3\n"), decimal=decimal)[2].tolist() == [
        value,
        3,
    ]


def test_a_total_is_no_user_but_a_user_may_be_called_total():
    lines = "user,item,rating\nann,1,2\nbob,2,4.5\nTotal,3,"
    with pytest.raises(ValueError, match="line 4: it is the total"):
        rw.read_ratings(io.StringIO(lines + "6.5"))
    with pytest.warns(UserWarning, match="skipped"):
        assert rw.read_ratings(io.StringIO(lines + "6.5"), skip_bad_lines=True)[2].tolist() == [
            2,
            4.5,
        ]
    assert rw.read_ratings(io.StringIO(lines + "5"))[0].tolist() == ["ann", "bob", "Total"]
