import pytest
from samples import write

import simdiv


def test_a_cell_of_several_lines_is_one_cell():
    sheet = write("a.csv", 'region,note,score\na,"one,\n""two""",1\nb,,2\n')
    assert simdiv.read_sheet(sheet)["note"][0] == 'one,\n"two"'


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_very_long_cell_is_read(quote):
    text = f"region,score,essay\na,1,{quote}{'x' * 200_000}{quote}\nb,2\n"
    assert len(simdiv.read_sheet(write("a.csv", text))["essay"][0]) == 200_000
