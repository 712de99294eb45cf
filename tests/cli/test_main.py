import errno
import io
from pathlib import Path

import pytest

from jaxcensor.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "examples"
DATA, STUDY = str(EXAMPLES / "air_conditioning.csv"), str(EXAMPLES / "study.toml")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fit", "absent.csv", "--family", "weibull"], "absent.csv: No such file"),
        (["fit", str(EXAMPLES), "--family", "weibull"], "directory"),
        (["fit", STUDY, "--family", "weibull"], "study.toml"),
        (["fit", DATA, "--family", "weibul"], "Did you mean 'weibull'"),
        (["fit", DATA, "--family", "weibull", "--fixed", "rate=1"], "unknown Weibull parameter"),
        (["fit", DATA, "--family", "weibull", "--fixed", "shape=1,shape=2"], "two values"),
        (["fit", DATA, "--family", "weibull", "--level", "95"], "between 0 and 1"),
        (["fit", DATA, "--family", "pareto", "--fixed", "threshold=2"], "air_conditioning.csv, row 2"),
        (["fit", DATA, "--family", "exponentiated-weibul"], "Did you mean 'weibull'"),
        (["fit", DATA, "--family", "shifted-normal"], "cannot be shifted"),
        (["fit", DATA, "--family", "weibull", "--method", "bays"], "Did you mean 'bayes'"),
        (["fit", DATA, "--prior", "scale=flat"], "need a --family"),
        (["fit", DATA, "--report", "absent/fit.html"], "no such folder"),
        (["fit", DATA, "--report", str(EXAMPLES)], "name of a file"),
        (["families", "wiebull"], "Did you mean 'weibull'"),
        (["simulate", DATA], "not valid TOML"),
        (["simulate", STUDY, "--reps", "0"], "reps must be"),
    ],
)
def test_bad_input_exits_2(capsys, arguments, cause):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out
    assert cause in err


def test_a_closed_pipe_on_windows_is_no_error_of_ours(monkeypatch, capsys):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("sys.stdout", Closed())
    assert main(["families"]) == 141
    assert not capsys.readouterr().err
