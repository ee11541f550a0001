"""A few seconds of `make fuzz`, in a process of its own because it limits its memory."""

import re
import subprocess
import sys

from support import ROOT


def test_mutated_files_give_a_result_or_a_refusal():
    command = [sys.executable, "-m", "recordings.fuzz", "--cases", "250"]
    done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    read, refused, failed = map(int, re.findall(r"\d+", done.stdout))
    assert read > 30 and refused > 30 and failed == 0
