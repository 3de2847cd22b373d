import pytest

from tests.planted_bugs import BUGS, ROOT


@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: bug.name)
def test_the_bug_still_has_its_place(bug):
    assert (ROOT / "ftverify" / bug.file).read_text().count(bug.right) == 1
