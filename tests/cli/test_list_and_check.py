import re

import pytest
from samples import SHORTLIST, write


def test_list_gives_options_and_origins(cli):
    write("rule.py", SHORTLIST)
    out = cli("list --plugin rule.py").out
    assert re.search(r"shortlist_lottery \(rule.py\): Draw.*\n +multiple = 2", out)
    assert 'ties = "order" | "lottery"' in out


@pytest.mark.long
def test_check_fails_only_for_an_invalid_selection_or_a_required_property(cli):
    assert cli("check merit --types a,b --require substitutable").status == 0
    assert cli("check merit --types a,b --require on_frontier").status == 1
    write("rule.py", SHORTLIST.replace("[: problem.seats]", ""))
    status, out, _ = cli("check shortlist_lottery --plugin rule.py --option multiple=3")
    assert (status, "too many positions" in out) == (1, True)
