"""What every command shares: flags given twice, notices in JSON, and suggested commands."""

import json
import subprocess
from pathlib import Path

import pytest

from sdbt.text import shell_word
from tests.support import made_up_returns


@pytest.mark.parametrize(
    "command", ["solve --strategy=ssd", "compare C", "efficiency --portfolio=C"]
)
def test_the_last_of_two_values_counts_and_the_json_has_every_notice(sdbt_cli, command):
    made_up_returns(freq="ME").to_csv("r.csv")
    flags = ["--data=r.csv", "--end", "2002-06", "--end=2002-09", "--json", "--json"]
    said = sdbt_cli(*command.split(), *flags)
    found = json.loads(said.stdout)
    assert found["window"]["end"] == "2002-09-30"
    assert found["notices"] == said.stderr.splitlines()
    assert [line for line in found["notices"] if "was given" in line] == [
        '--end was given 2 times. Only the last, "2002-09", counts.'
    ]


def test_only_a_flag_of_one_value_gets_the_notice(sdbt_cli):
    assert (
        "--start was given 2" in sdbt_cli("report", "x", "--start=1", "--start=2", status=2).stderr
    )
    made_up_returns(freq="ME").to_csv("r.csv")
    said = sdbt_cli("solve", "--data=r.csv", "--strategy=ssd", "--strategy=equal")
    assert "was given" not in said.stderr


ORDINARY = ["US DOLLAR", "value=Value ($)", "S&P 500", 'say "x"', r"C:\my runs\a", "a b\\", ""]


@pytest.mark.skipif(not Path("/bin/sh").exists(), reason="needs a POSIX shell")
def test_a_posix_shell_reads_suggested_words_as_they_were():
    words = [*ORDINARY, "McDonald's", "MMFXX**", "$HOME", "US$", "`x`", r"a\\b", r"a\$", r"a\"b"]
    line = "printf '%s\\n' " + " ".join(map(shell_word, words))
    assert subprocess.check_output(["/bin/sh", "-c", line], text=True).splitlines() == words


@pytest.mark.parametrize("word", ORDINARY)
def test_suggested_words_are_quoted_as_windows_expects(word):
    assert shell_word(word) == subprocess.list2cmdline([word])
