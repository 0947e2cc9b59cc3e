"""What people do to a spreadsheet between `ask` and `tell`."""

from pathlib import Path

import pytest
from studies import BAKE, edit, read, write

import mutandis as mt

TABLE = Path("study.csv")
OWN = {"id": "", "heat": "201.5", "minutes": "30", "flour": "Rye", "taste": "9", "cost": "1"}


@pytest.fixture
def told(desk):
    """Three rows have been told, of which the second is the best within the limit, and a fourth is waiting."""
    desk.study(BAKE)
    desk("ask", "-n", 4)
    for id, (taste, cost) in enumerate([(3.125, 1), (7.0625, 2), (8.5, 6)], 1):
        edit(id, taste=taste, cost=cost)
    assert desk("tell") == 0
    return desk


def test_the_start_comes_first_and_the_best_row_within_the_limit_wins(told):
    assert list(read()[0].values())[:4] == ["1", "200", "35", "wheat"]
    result = told.result()
    assert (result["nfev"], result["fun"], result["id"], result["info"]["cost"]) == (3, 7.0625, "2", 2)
    assert result["x"]["heat"] == float(read()[1]["heat"])
    assert mt.load("study.ckpt").result.fun == 7.0625


def test_telling_again_adds_nothing_however_the_rows_are_sorted_or_rounded(told):
    before = told.result()
    rows = [row | {"heat": f"{float(row['heat']):.1f}", "taste": row["taste"][:4]} for row in reversed(read())]
    write(rows)
    write([row | {"id": ""} for row in rows], "copy.csv")
    table = TABLE.read_bytes()
    assert told("tell") == told("tell", "copy.csv") == 0
    assert told.result() == before
    assert TABLE.read_bytes() == table


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_new_rows_follow_the_manner_of_the_table_and_all_else_stays(desk, encoding):
    desk.study(BAKE)
    typed = "Ofen-Versuche\r\n\r\nWer;Taste;ID;Heat (°C);Cost;Minutes;Flour\r\n"
    typed += ";-;;°C;€;min;-\r\nJörg;7,25;1;180,5;1;20;RYE\r\n"
    TABLE.write_bytes(f"{typed};;;;;;\r\n".encode(encoding))
    assert desk("tell") == desk("ask") == 0
    assert desk.result()["x"] == {"heat": 180.5, "minutes": 20, "flour": "rye"}
    text = TABLE.read_bytes().decode(encoding)
    assert text.startswith(f"{typed};;2;")
    assert "." not in text


def test_a_row_may_hold_the_settings_that_were_used(told):
    edit(4, heat="222", flour="'=spelt", taste="9", cost="1")
    told("tell")
    assert told.result()["x"].items() >= {"heat": 222, "flour": "=spelt"}.items()


def test_a_setting_between_two_steps_counts(desk):
    desk.study(BAKE.replace("250", "250, step = 5"))
    write([OWN])
    desk("tell")
    assert "between two steps" in desk.err
    assert (desk.result()["fun"], desk.result()["x"]["heat"]) == (9, 201.5)


def test_a_partly_filled_row_waits(told):
    edit(4, taste="9")
    told("tell")
    assert "row 5" in told.err
    assert told.result()["nfev"] == 3
    edit(4, cost="1")
    told("tell")
    edit(4, remark="crisp")
    told("tell")
    assert (told.result()["nfev"], told.result()["info"]) == (4, {"taste": 9, "cost": 1, "remark": "crisp"})


def test_a_correction_replaces_the_told_value(told):
    edit(2, taste="0.70625")
    told("tell")
    assert "Corrected id 2: taste was 7.0625 and is now 0.70625" in told.out
    assert (told.result()["nfev"], told.result()["fun"]) == (3, 3.125)
    edit(2, taste="7.0625")
    told("tell")
    assert told.result()["fun"] == 7.0625


def test_a_failed_experiment_counts_and_a_skipped_one_does_not(told):
    edit(4, taste="FAILED: burnt")
    edit(2, taste="skip")
    told("tell")
    result = told.result()
    assert (result["nfev"], result["failures"], result["fun"]) == (3, 1, 3.125)


def test_rows_of_ones_own_count_once_each_even_if_an_open_spreadsheet_saves_over_their_ids(told):
    rows = [*read(), OWN, OWN]
    for _ in range(2):
        write(rows)
        told("tell")
        assert told.result()["nfev"] == 5
        assert [row["id"] for row in read()] == list("123456")
    write([*rows[:-1], OWN | {"taste": "9.5"}])
    told("tell")
    assert (told.result()["nfev"], told.result()["fun"]) == (5, 9.5)


def test_a_deleted_request_frees_its_budget_and_a_deleted_result_comes_back(told):
    told.study("budget = 5\n" + BAKE)
    write([row for row in read() if row["id"] in "13"])
    told("tell")
    assert "skip" in told.err
    assert "No longer waiting for id 4" in told.err
    assert told("ask", "-n", 9) == 0
    assert [(row["id"], row["taste"]) for row in read()[2:]] == [("2", "7.0625"), ("5", ""), ("6", "")]
    assert told("ask") == 1


def test_another_file_needs_only_ids_and_results_and_fills_the_table(told):
    write([{"id": "4", "heat": "170", "taste": "9", "cost": "1"}, OWN | {"taste": "2"}], "monday.csv")
    for _ in range(2):
        assert told("tell", "monday.csv") == told("tell") == 0
        assert (told.result()["nfev"], told.result()["x"]["heat"]) == (5, 170)
    assert [(row["heat"], row["taste"]) for row in read()[3:]] == [("170", "9"), ("201.5", "2")]
    write([{"id": "4", "taste": "1", "cost": "1"}], "tuesday.csv")
    assert "row 2: id 4 has been told" in told.refuses("tell", "tuesday.csv")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"taste": "n/a"}, "row 6, taste: 'n/a' is not a number"),
        ({"taste": "1,250"}, "row 6, taste: 1,250 is ambiguous"),
        ({"flour": "weat"}, "did you mean 'wheat'?"),
        ({"heat": "2015"}, "row 6: heat is 2015, outside its range of 150 to 250"),
        ({"minutes": "30.5"}, "row 6: minutes is 30.5, which is not whole"),
        ({"heat": ""}, "row 6: it has results but no heat"),
        ({"id": "2"}, "row 6: row 3 has the id 2 too"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_row(told, cells, message):
    edit(4, taste="9", cost="1")
    write([*read(), OWN | cells])
    assert message in told.refuses("tell")


def test_a_told_row_that_is_typed_over_is_not_lost(told):
    edit(2, heat="160", taste="1")
    assert "other settings and other results" in told.refuses("tell")


def test_text_that_we_write_is_no_formula(desk):
    desk.study(
        '[variables]\n"+a" = { options = ["=1+1", "@x"] }\nb = { low = -2, high = -1 }\n[outputs]\nf.goal = "min"'
    )
    desk("ask")
    assert TABLE.read_text().splitlines() == ["id,'+a,b,f", "1,'=1+1,-1.5,"]
    edit(1, f=3)
    desk("tell")
    assert desk.result()["x"] == {"+a": "=1+1", "b": -1.5}


def test_a_table_that_a_spreadsheet_has_locked_loses_nothing(told, monkeypatch):
    def locked(path, target):
        if Path(target).name == "study.csv":
            raise PermissionError(13, "Permission denied")
        return replace(path, target)

    replace = Path.replace
    monkeypatch.setattr(Path, "replace", locked)
    Path("~$study.csv").touch()
    assert "close it" in told.refuses("ask")
    write([*read(), OWN])
    assert told("tell") == 0
    assert "seems to be open" in told.err
    assert told.result()["fun"] == 9


@pytest.mark.parametrize("lost", ["study.ckpt", "study.csv", "study.journal"])
def test_any_one_file_may_be_lost(told, lost):
    Path(lost).unlink()
    assert told("ask") == 0
    assert (told.result()["nfev"], told.result()["fun"]) == (3, 7.0625)
    assert sorted(row["id"] for row in read()) == list("12345")


def test_a_line_that_a_crash_cut_off_is_dropped(told):
    with open("study.journal", "a") as file:
        file.write('{"event": "to')
    edit(4, taste="9", cost="1")
    told("tell")
    assert told.result()["fun"] == 9


def test_an_inactive_variable_has_an_empty_cell_and_several_goals_give_a_front(desk):
    desk.study(BAKE.replace("250", "250, when = { flour = 'rye' }").replace("at_most = 5", "goal = 'min'"))
    desk("ask", "-n", 12)
    assert all((row["heat"] != "") == (row["flour"] == "rye") for row in read())
    write(
        [OWN, OWN | {"flour": "wheat", "heat": "-", "taste": "10", "cost": "2"}, OWN | {"minutes": "11", "cost": "3"}],
        "own.csv",
    )
    desk("tell", "own.csv")
    assert "The front has 2 points" in desk.out
    front = desk.result()
    assert front["fun"] == [[10, 2], [9, 1]]
    assert front["x"][0] == {"minutes": 30, "flour": "wheat"}


def test_a_table_past_the_limit_is_refused(told):
    with open("huge.csv", "wb") as file:
        file.truncate(50 * 10**6 + 1)
    assert "limit of 50 MB" in told.refuses("tell", "huge.csv")


def test_a_zero_below_the_range_is_not_taken_for_the_bound(desk):
    desk.study('[variables]\ndose = { low = 1e-6, high = 0.1, log = true, start = 3e-4 }\n[outputs]\nf.goal = "min"')
    desk("ask")
    edit(1, dose="0.00", f=1)
    assert desk("tell") == desk("tell") == 0
    assert desk.result()["x"] == pytest.approx({"dose": 3e-4})
    write([*read(), {"dose": "0", "f": 0}])
    assert "dose is 0, outside its range" in desk.refuses("tell")


def test_an_option_may_be_rounded_but_not_to_another_number(desk):
    desk.study('[variables]\ndose = { options = [0.125, 5.0] }\n[outputs]\nf.goal = "min"')
    write([{"dose": "0.13", "f": 1}])
    desk("tell")
    assert desk.result()["x"] == {"dose": 0.125}
    write([*read(), {"dose": "0", "f": 0}])
    assert "'0' is not one of the options" in desk.refuses("tell")
