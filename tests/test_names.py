"""A class's name finds one class in the package."""

import re
from collections import defaultdict

from tests.support import ROOT


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path in sorted((ROOT / "gpmodels").rglob("*.py")):
        for name in re.findall(r"^ *class (\w+)[(:\[]", path.read_text("utf-8"), re.M):
            places[name].append(str(path.relative_to(ROOT)))
    assert "GeometricProcess" in places
    assert {name: at for name, at in places.items() if len(at) > 1} == {}
