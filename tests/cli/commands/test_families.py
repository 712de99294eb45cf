import json
import re

import pytest

from jaxcensor.cli.main import main
from jaxcensor.families.catalogue.names import CATALOGUE


def test_families(capsys):
    assert main(["families", "--json"]) == 0
    listed = {row["family"]: row for row in json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["families"]}
    assert listed.keys() == CATALOGUE.keys()
    assert listed["shifted-exponential"]["parameters"] == {"scale": "positive", "loc": "threshold"}
    assert main(["families"]) == 0
    assert re.search(r"^weibull +shape, scale +H\(t\) = \(t/scale\)\^shape$", capsys.readouterr().out, re.MULTILINE)
    assert main(["families", "exponentiated-weibull"]) == 0
    assert re.search(r"F\^power.*^power +positive", capsys.readouterr().out, re.MULTILINE | re.DOTALL)
