from sample_sheets import notes_of_select


def test_a_row_that_is_dropped_for_its_tie_breaker_is_said_to_be():
    notes = notes_of_select("area,mark,t", "N,9,n/a", "N,8,1", score=["mark", "t"], missing="drop")
    assert 'row 2, column "t": it is not a number; to keep the row, empty the cell' in notes


def test_dropping_a_whole_category_earns_a_note():
    notes = notes_of_select("area,mark", "N,9", "N,", "S,", missing="drop")
    assert 'column "mark" set aside everyone whose "area" is "S"' in notes
    assert "everyone" not in notes_of_select("area,mark", "N,9", "N,", "S,8", missing="drop")
