"""Contact matrices and ages, laid out as their publishers do it. All numbers are made up."""

import io
import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest

from networks import load_ages, load_attitudes, load_contacts, mixing_for
from networks.inputs.age_groups import age_range
from sweep.errors import InputError
from tests.networks.inputs.heard import heard
from tests.networks.inputs.written import as_r
from tests.sweep.tables.saved import FORMS, save, text

GROUPS = ["0-4", "5-14", "15+"]
MATRIX = [[1.9, 0.7, 4.1], [0.35, 8.1, 5.2], [0.25, 0.65, 9.5]]
CONTACTS = load_contacts(pd.DataFrame(MATRIX, GROUPS, GROUPS))
PEOPLE = [1050, 2100, 16800]
AGES = load_ages(dict(zip(GROUPS, PEOPLE, strict=True)))


def long(labels=GROUPS):
    return [(labels[a], labels[b], MATRIX[a][b]) for b in (2, 0, 1) for a in (1, 2, 0)]


def book(folder, **sheets):
    workbook, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(buffer)
    return save(folder, buffer.getvalue(), "book.xlsx")


@pytest.mark.parametrize("form", FORMS)
def test_long_contacts_and_ages_by_sex_however_they_are_saved(tmp_path, form):
    rows = [("age_from", "age_to", "contacts"), *long()]
    assert load_contacts(save(tmp_path, FORMS[form](rows))) == CONTACTS
    rows = [("Age", "M", "F"), *((g, p - 30, 30) for g, p in zip(GROUPS, PEOPLE, strict=True))]
    assert load_ages(save(tmp_path, FORMS[form](rows))) == AGES
    rows = [("country", "age0", "age5", "age15"), ("A", *PEOPLE), ("B", 1, 2, 3)]
    expected = load_ages({"A": dict(zip(GROUPS, PEOPLE, strict=True)), "B": {0: 1, 5: 2, 15: 3}})
    assert load_ages(save(tmp_path, FORMS[form](rows))) == expected


def test_long_contacts_as_objects():
    frame = pd.DataFrame(long(), columns=["age_from", "age_to", "contacts"])
    for source in frame, frame.to_dict("list"), frame.set_index(["age_from", "age_to"]):
        assert load_contacts(source) == CONTACTS


def test_socialmixr_conmat_and_r(tmp_path):
    cut = ["[0,5)", "[5,15)", "15+"]
    for content in (
        as_r(long(cut), ["age.group", "contact.age.group", "value"]),
        as_r(long(["[0,5)", "[5,15)", "[15,Inf)"]), ["age_group_from", "age_group_to", "contacts"]),
        text([("contacts", "contact_age", "participant_age"), *(row[::-1] for row in long())]),
        as_r(MATRIX, ["X.0.5.", "X.5.15.", "X15."]),
        as_r(MATRIX, ["X0.4", "X5.14", "X15."]),
        as_r(MATRIX, cut),
    ):
        assert heard(load_contacts, save(tmp_path, content)) == (CONTACTS, ""), content
    for content in (
        as_r(long(cut), ["Var1", "Var2", "Freq"]),
        text(long([0, 5, 15])),
        pd.DataFrame(long()).to_csv(),
    ):
        found, said = heard(load_contacts, save(tmp_path, content))
        assert (found, "as a person's age group" in said) == (CONTACTS, True), content


def test_prem_2021_needs_a_setting(tmp_path):
    header = "iso3c setting location_contact age_contactor age_cotactee mean_number_of_contacts"
    keys = itertools.product(["AAA", "BBB"], ["overall", "rural"], ["home", "all"])
    rows = [
        (*key, a, b, value if key[1:] == ("overall", "all") else 1)
        for key in keys
        for a, b, value in long(["0 to 4", "5 to 14", "15+"])
    ]
    path = save(tmp_path, text([header.split(), *rows]))
    with pytest.raises(InputError, match=r'row 11: .*where = \{location_contact = "home"\}'):
        load_contacts(path)
    found = load_contacts(path, where={"setting": "overall", "location_contact": "all"})
    assert (found["regions"].tolist(), found["matrix"].tolist()) == (["AAA", "BBB"], [MATRIX] * 2)
    with pytest.raises(InputError, match=r"unknown setting 'overal'\. Did you mean 'overall'"):
        load_contacts(path, where={"setting": "overal"})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (long()[1:], "no row gives the contacts of '5-14' with '15\\+'"),
        (long() + long()[:1], "row 11: a duplicate of the contacts of '5-14' with '15\\+'"),
        ([*long(), ("0-4", "all", 1)], "row 11: there are contacts with 'all'"),
    ],
)
def test_each_pair_of_groups_comes_once(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        load_contacts(save(tmp_path, text([("from", "to", "contacts"), *rows])))


def test_unknown_headers_are_shown_and_can_be_named(tmp_path):
    for load, rows, columns, expected in [
        (
            load_contacts,
            [("wave", "wer", "wen", "mittel"), *((1, *row) for row in long())],
            {"age_from": "wer", "age_to": "wen", "contacts": "mittel"},
            CONTACTS,
        ),
        (
            load_ages,
            [("Alter", "Zahl", "Anteil"), *zip(GROUPS, PEOPLE, [5, 11, 84], strict=True)],
            {"age": "Alter", "people": "Zahl"},
            AGES,
        ),
        (
            load_attitudes,
            [("already", "soon", "later", "most", "never"), (15, 33, 15, 16, 21)],
            {"someone": "later"},
            load_attitudes([15, 33, 15, 16, 21]),
        ),
    ]:
        path = save(tmp_path, text(rows))
        with pytest.raises(InputError, match=r"columns = \{") as caught:
            load(path)
        assert " | ".join(rows[0]) in str(caught.value)
        numbers = {role: rows[0].index(name) + 1 for role, name in columns.items()}
        assert load(path, columns=columns) == load(path, columns=numbers) == expected
        if load is not load_attitudes:
            assert load(save(tmp_path, text(rows[1:])), columns=numbers) == expected


def test_a_sheet_for_each_country(tmp_path):
    notes = [["Made by", "nobody"], ["For", "a test"]]
    path = book(
        tmp_path, Notes=notes, South=np.eye(3).tolist(), North=[["X1", "X2", "X3"], *MATRIX]
    )
    assert load_contacts(path) == load_contacts({"North": MATRIX, "South": np.eye(3)})
    assert load_contacts(path, sheet="north", groups=[0, 5, 15]) == CONTACTS
    with pytest.raises(InputError, match=r"unknown sheet 'Nort'\. Did you mean 'North'"):
        load_contacts(path, sheet="Nort")
    with pytest.raises(InputError, match=r"sheet 'B', row 2: the matrix is not square"):
        load_contacts(book(tmp_path, A=MATRIX, B=MATRIX[:2]))
    with pytest.raises(InputError, match=r"several sheets.*sheet = \"home\""):
        load_contacts(book(tmp_path, home=MATRIX, work=MATRIX))
    with pytest.raises(InputError, match="sheet 'A', row 1"):
        load_contacts(book(tmp_path, A=[[*row, "seen"] for row in MATRIX], B=MATRIX))
    path = book(tmp_path, A=[["age", "n"], ["0+", 1]], B=[["name", "age", "n"], ["B", "0+", 2]])
    assert "the sheet 'A' was left out" in heard(load_ages, path)[1]
    found = load_ages(book(tmp_path, B=[["0-4", 1], ["5+", 2]], A=[["0-4", 3], ["5+", 4]]))
    assert (found["regions"].tolist(), found["people"].tolist()) == (["A", "B"], [[3, 4], [1, 2]])


WPP = """LocID,ISO3_code,Location,Variant,Time,AgeGrp,AgeGrpStart,PopMale,PopFemale,PopTotal
1,AAA,A,Medium,2019,0-4,0,1,1,2\n1,AAA,A,Medium,2019,5-14,5,1,1,2\n1,AAA,A,Medium,2019,15+,15,1,1,2
1,AAA,A,Medium,2020,0-4,0,1,1,1050\n1,AAA,A,Medium,2020,5-14,5,1,1,2100
1,AAA,A,Medium,2020,15+,15,1,1,16800"""
WPP_WIDE = """Population by age (thousands)
Index,"Region, subregion, country or area *",Year,Total,0-4,5-14,15+
1,A,2019,6,1,2,3\n2,A,2020,19 950,1 050,2 100,16 800"""
CODES = {"TOTAL": 19950, "UNK": 0, "Y5-14": 2100, "Y_GE15": 16800, "Y_GE5": 18900, "Y_LT5": 1050}
EUROSTAT = "DATAFLOW,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n" + text(
    (
        "ESTAT:X(1.0)",
        "A",
        "NR",
        sex,
        age,
        "A",
        year,
        people if (sex, year) == ("T", 2020) else 1,
        "",
    )
    for sex in "FMT"
    for age, people in CODES.items()
    for year in (2019, 2020)
)
EUROSTAT_TSV = "freq,unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020 \n" + "".join(
    f"A,NR,{sex},{age},A\t: \t{people if sex == 'T' else 1} ep\n"
    for sex in "FMT"
    for age, people in CODES.items()
)
CENSUS = "STATE,NAME,SEX,AGE,POPEST2020\n" + text(
    (1, "A", sex, age, people if sex == 0 else 1)
    for sex in range(3)
    for age, people in zip([0, 5, 15, 999], [*PEOPLE, 19950], strict=True)
)


@pytest.mark.parametrize(
    ("content", "options", "hint"),
    [
        (WPP, {"where": {"Time": 2020}}, 'where = {Time = "2019"}'),
        (WPP_WIDE, {"where": {"year": 2020}}, "where = {"),
        (EUROSTAT, {"where": {"TIME_PERIOD": 2020}}, 'where = {TIME_PERIOD = "2019"}'),
        (EUROSTAT_TSV, {"columns": {"people": "2020"}}, "columns = {"),
        (CENSUS, {"columns": {"people": "POPEST2020"}}, "columns = {"),
    ],
    ids=["WPP", "WPP, wide", "Eurostat", "Eurostat, TSV", "census"],
)
def test_statistical_offices(tmp_path, content, options, hint):
    path = save(tmp_path, content)
    with pytest.raises(InputError, match=f"{hint}.*The first rows are"):
        load_ages(path)
    found = load_ages(path, **options)
    assert found["regions"].tolist() == ["A"]
    assert mixing_for("A", CONTACTS, found)["ages"].tolist() == PEOPLE


@pytest.mark.parametrize(
    "content",
    [
        'age,people\n0-4,"1,050"\n5-14,"2,100"\n15+,"16,800"',
        "age;people\n0-4;1.050\n5-14;2.100\n15+;16.800",
        'Age,Total,Male,Female\nAll ages,"19,950",3,3\nUnder 5 years,"1,050",1,1\n'
        '5 to 14 years,"2,100",1,1\n15 years and over,"16,800",1,1\nUnder 15 years,"3,150",2,2',
        'age,sex,n\n0-4,male,"1,000"\n0-4,female,50\n5-14,male,2000\n5-14,female,100\n'
        "15+,female,800\n15+,male,16000",
        "sex,0-4,5-14,15+\nM,1000,2000,16000\nF,50,100,800",
        ",men,women\n0-4,1000,50\n5-14,2000,100\n15+,16000,800",
        "lower.age.limit,population\n0,1050\n5,2100\n15,16800",
        "age,2020\n0-4,1050\n5-14,2100\n15+,16800",
    ],
)
def test_other_layouts_of_ages(tmp_path, content):
    assert load_ages(save(tmp_path, content)) == AGES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age;people\n0-4;950\n5+;1,234", "1,234 is ambiguous"),
        ("age,sex,n\n0+,0,9\n0+,1,4", "cannot tell whether one of 0, 1 under 'sex' is the sum"),
        ("age,sex,n\n0-4,m,1\n0-4,f,1\n5+,m,1", "row 4: the age group '5\\+' needs a row for each"),
        ("age,n\n0-4,1\n5+,1\n0+,3", "duplicate age group"),
        ("area,m_0_4,f_0_4,m_5,f_5\nA,1,2,3,4", "The first rows are"),
    ],
)
def test_doubtful_ages_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_ages(save(tmp_path, content))


def test_single_years_of_eurostat():
    found = load_ages({"Y1": 2, "Y2": 3, "Y_LT1": 1, "Y_OPEN": 4, "TOTAL": 10})
    assert found == load_ages({"1": 2, "2": 3, "0": 1, "3+": 4})
    assert age_range("From 5 to 9 years") == age_range(".5 to 9 years") == (5, 9)


def test_finer_ages_are_summed():
    years = {age: age + 1 for age in reversed(range(40))}
    assert mixing_for("x", CONTACTS, years)["ages"].tolist() == [15, 105, 700]
    for contacts, ages, message in [
        (CONTACTS, {0: 1, 5: 1, 10: 1, 20: 1}, "no group of ages starts at 15"),
        (CONTACTS, [1, 1, 1, 1], "only if labels give the ages"),
        (MATRIX, years, "give it `groups`"),
        (load_contacts(MATRIX, groups=[5, 10, 15]), years, "no group for people under 5"),
    ]:
        with pytest.raises(InputError, match=message):
            mixing_for("x", contacts, ages)
    found, said = heard(mixing_for, "x", np.eye(16), dict.fromkeys(range(0, 101, 5), 1))
    assert (found["ages"].tolist(), "as in Prem et al." in said) == ([1] * 15 + [6], True)


def test_a_transposed_matrix_is_pointed_out():
    turned = np.transpose(MATRIX)
    assert heard(mixing_for, "x", MATRIX, PEOPLE)[1] == ""
    assert heard(mixing_for, "x", turned, [1, 1, 1])[1] == ""
    assert "far better transposed" in heard(mixing_for, "x", turned, PEOPLE)[1]
    assert load_contacts(turned, transpose=True) == load_contacts(MATRIX)
