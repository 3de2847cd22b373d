import json

import pytest

from tests.planted_bugs import BUGS, CATCHERS, ROOT


@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: bug.name)
def test_the_bug_still_has_its_place(bug):
    assert (ROOT / "ftverify" / bug.file).read_text().count(bug.right) == 1


def test_each_bug_names_a_test_that_exists():
    """`python -m tests.planted_bugs --new --record` finds one for a new bug."""
    catchers = json.loads(CATCHERS.read_text("utf-8"))
    assert catchers.keys() == {bug.name for bug in BUGS}
    for test in catchers.values():
        file, function = test.partition("[")[0].split("::")
        assert f"def {function}(" in (ROOT / file).read_text("utf-8"), test
