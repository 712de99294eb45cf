"""Install from a built wheel and from a git URL, and run the tutorials outside the checkout: ``make test-install``.

The git URL gives the last commit, and the wheel gives the files as they stand.
"""

import shlex
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from tests.test_manual import BLOCK, COMMAND, README, TOP, agrees, text_of

PAGES = [README, *sorted(TOP.glob("docs/tutorials/*.md"))]


def output_of(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, (command, done.stderr)
    return done.stdout


def run_pages(programs, folder):
    shutil.copytree(TOP / "examples", folder / "examples")
    assert "site-packages" in output_of(programs / "python", "-c", "import jaxcensor; print(jaxcensor)", folder=folder)
    for page in PAGES:
        script = []
        for block in BLOCK.finditer(text_of(page)):
            if block["language"] == "python":
                script.append(block["body"])
            for each in COMMAND.finditer(block["body"]):
                arguments = shlex.split(each["arguments"].replace("\\\n", ""))
                printed = output_of(programs / "jaxcensor", *arguments, folder=folder)
                assert agrees(each["shown"], printed.rstrip()), (page.name, arguments, printed)
        output_of(programs / "python", "-c", "\n".join(script), folder=folder)
        print(f"  {page.name} ran", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        output_of(sys.executable, "-m", "build", "--outdir", scratch, folder=TOP)
        venv.create(scratch / "venv", with_pip=True)
        programs = scratch / "venv" / "bin"
        for number, source in enumerate([*scratch.glob("*.whl"), f"git+{TOP.as_uri()}"]):
            print(source, flush=True)
            output_of(programs / "pip", "install", source, folder=scratch)
            run_pages(programs, scratch / f"work-{number}")
            output_of(programs / "pip", "uninstall", "--yes", "jaxcensor", folder=scratch)
