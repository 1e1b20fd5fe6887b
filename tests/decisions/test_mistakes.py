"""The notes on a sheet that can be read, but probably not as its author meant."""

import pytest
from sample_sheets import notes_of_select, with_column

import simdiv


def test_empty_bands_are_named_with_the_columns_range():
    lines = with_column("born", 1990, 1960, 2001, 0)
    notes = notes_of_select(
        *lines, by="born", bands={"born": [30, 45]}, unstated=["0"], allow="units"
    )
    assert 'bands.born: nobody is in "<30", "30-45"' in notes
    assert "from 1960 to 2001" in notes
    assert not notes_of_select(*lines[:-1], by="born", bands={"born": [1970, 2000]})


def test_a_row_of_totals_fills_no_band():
    lines = ["name,age,mark", "Al,20,1", "Bo,21,2", "Cy,23,4", "Total,64,7"]
    notes = notes_of_select(*lines, by="age", bands={"age": [30]}, allow="units")
    assert 'nobody is in "30+". The column\'s numbers run from 20 to 23' in notes


def test_a_number_that_bands_cannot_read_is_given_its_place():
    with pytest.raises(simdiv.InputError, match=r'a\.csv: column "pay": .*"29,000"'):
        notes_of_select("mark,pay", '1,"29,000"', '2,"31,000"', by="pay", bands={"pay": [30000]})


def test_a_label_of_unstated_that_nobody_has_earns_a_note():
    lines = ["area,mark", "N,9", "Prefer not to say,8"]
    notes = notes_of_select(*lines, unstated=["", "Prefer not say"])
    assert notes.endswith('type is "Prefer not say"; did you mean "Prefer not to say"?')
    assert not notes_of_select(*lines, unstated=["", "prefer not to say"])


def test_a_target_for_the_unstated_is_refused_with_no_note_that_there_are_none():
    def refused(*arguments, **options):
        with pytest.raises(simdiv.InputError, match="give it no target"):
            simdiv.select(*arguments, **options)

    options = {"target": {"N": 1, "unstated": 1}, "unstated": [""]}
    assert not notes_of_select("area,mark", "N,9", ",8", function=refused, **options)
