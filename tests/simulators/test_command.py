import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from processes import is_running, wait_until

from gradpce.errors import InputError
from gradpce.simulators import SimulationError
from gradpce.simulators.command import CommandSimulator

# As Dakota's examples do, this takes its numbers by their place in the parameters file.
PRODUCT = r"""awk 'NR == 2 {a = $1} NR == 3 {b = $1} NR == 5 {asv = $1} END {
    printf "%.17g f\n", a * b; if (asv == 3) printf "[ %.17g %.17g ]\n", b, a }' "$1" > "$2"
"""
HANG = "sleep 100 & a=$!; setsid sleep 100 & echo $$ $a $! > $BASE/pids; wait"


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.setenv("BASE", str(tmp_path))

    def make(script, command="./driver", **options):
        (tmp_path / "driver").write_text(f'#!/bin/sh\necho "$PWD" >> $BASE/calls\n{script}\n')
        (tmp_path / "driver").chmod(0o755)
        return CommandSimulator(command, "ab", tmp_path / "runs", base=tmp_path, **options)

    return make


def words(path):
    return path.read_text().split() if path.exists() else []


@pytest.mark.parametrize("command", ["./driver", "driver", ["sh", "driver"]])
def test_numbers_pass_through_exactly(make, command):
    a, b = 1e8 / 3, -1e-9 / 7
    value, gradient = make(PRODUCT, command).value_and_gradient([a, b])
    assert (value, list(gradient)) == (a * b, [b, a])


def test_finished_runs_are_read_again_and_each_run_has_its_own_directory(make, tmp_path):
    assert make(PRODUCT).value([2, 3]) == make(PRODUCT).value([2, 3]) == 6
    assert make(PRODUCT).value_and_gradient([2, 3])[1].tolist() == [3, 2]
    assert make(PRODUCT).value_and_gradient([2, 4])[0] == make(PRODUCT).value([2, 4]) == 8
    calls = words(tmp_path / "calls")
    assert len(calls) == len(set(calls)) == 3


def test_two_callers_at_one_point_share_a_run(make, tmp_path):
    model = make("sleep 0.2\n" + PRODUCT)
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(model.value, [[2, 3]] * 2)) == [6, 6]
    assert len(words(tmp_path / "calls")) == 1


def test_arguments_reach_the_program_as_text(make, tmp_path):
    text = "$(touch made); `touch made` * > made"
    model = make(
        'echo 1 > "${2#--out=}"; echo "$1" > $BASE/got', ["driver", text, "--out={RESULTS}"]
    )
    assert model.value([0, 0]) == 1
    assert (tmp_path / "got").read_text() == text + "\n"
    assert not list(tmp_path.rglob("made"))


def test_copied_files_are_private_to_a_run(make, tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/deck").write_text("5\n")
    model = make('mv "$1" "$3"', "driver case/deck", copy_files=["case"])
    assert model.value([0, 0]) == model.value([0, 1]) == 5
    assert model.sources() == {
        "<argument 0>": tmp_path / "driver",
        "case/deck": tmp_path / "case/deck",
    }


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo 1 [1 2] > $2; exit 255", "exited with status 255"),
        ("printf 1.2 > $2; exit 3", "status 3, and results.out: its last number may be cut"),
        ("ulimit -c 0; kill -SEGV $$", "signal 11"),
        ("kill 0", "signal 15"),
        ("read answer", "exited with status 1"),
        ("true", "wrote no results.out"),
        ("echo FAIL mesh tangled > $2", "FAIL mesh tangled"),
        ("echo NaN [1 2] > $2", "value is nan"),
        ("echo 1 [1 -Infinity] > $2", "derivative by b is -inf"),
        ("echo 1 [1 2 3] > $2", "3 entries for 2 inputs"),
        ("echo 1 > $2", "a gradient was asked for"),
    ],
)
def test_a_failure_names_its_cause_and_log_and_can_be_tried_again(make, script, cause):
    with pytest.raises(SimulationError, match=cause) as error:
        make(f"echo said >&2; {script}").value_and_gradient([2, 3])
    assert make(PRODUCT).value_and_gradient([2, 3])[0] == 6
    assert Path(re.search("see (.*)", str(error.value))[1]).read_text() == "said\n"


def test_results_count_after_another_exit_status_as_under_dakota(make):
    assert make(PRODUCT + "exit 254").value([2, 3]) == 6


def test_a_run_keeps_all_responses_and_is_not_repeated_for_another(make, tmp_path):
    script, responses = "echo 1 nan 3 > $2", ["u", "v", "w"]
    assert make(script, responses=responses).run_all([0, 0], False).names == ("u", "v", "w")
    assert make(script, responses=responses, output="w").value([0, 0]) == 3
    assert len(words(tmp_path / "calls")) == 1


def test_a_value_with_no_label_is_not_taken_for_another_output(make):
    script = "grep -q ASV_1:u $1 && echo 1 > $2 || echo 2 > $2"
    assert [make(script, output=name).value([0, 0]) for name in "uv"] == [1, 2]


@pytest.mark.parametrize("read", [None, {"y": r"y = (\S+)"}])
def test_only_the_two_ends_of_a_huge_output_are_kept(make, tmp_path, read):
    chatter = "yes chatter | head -c 15000000"
    script = f"echo first; {chatter}; echo y = 4; {chatter}; echo last; echo 4 > $2"
    assert make(script, read=read).value([0, 0]) == 4
    files = [path for path in (tmp_path / "runs").rglob("*") if path.is_file()]
    kept = max((path.read_bytes() for path in files), key=len)
    assert (kept[:5], kept[-5:], len(kept) < 2.1e6) == (b"first", b"last\n", True)


def test_the_time_limit_ends_every_process_even_if_it_ignores_sigterm(make, tmp_path):
    with pytest.raises(SimulationError, match="time limit of 1 s"):
        make(f"trap '' TERM; {HANG}", timeout=1).value([0, 0])
    assert [is_running(pid) for pid in words(tmp_path / "pids")] == [False] * 3


def test_a_good_run_leaves_nothing_running(make, tmp_path):
    assert make(HANG.replace("wait", "echo 4 > $2")).value([0, 0]) == 4
    assert [is_running(pid) for pid in words(tmp_path / "pids")] == [False] * 3


@pytest.mark.parametrize(("written", "value"), [(r"1.25e3\n", 1250), ("1.2", 6)])
def test_killing_the_caller_keeps_a_whole_result_and_leaves_no_orphan(
    make, tmp_path, written, value
):
    make(f"printf '{written}' > $2; {HANG}")
    script = "from gradpce.simulators.command import CommandSimulator as C\n"
    script += "C('driver', 'ab', 'runs').value([2, 3])"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, process_group=0) as caller:
        wait_until(lambda: words(tmp_path / "pids"))
        os.killpg(caller.pid, signal.SIGKILL)
    assert make(PRODUCT).value([2, 3]) == value
    assert [is_running(pid) for pid in words(tmp_path / "pids")] == [False] * 3


def test_a_scheduler_s_signal_is_not_a_failed_sample(make, tmp_path):
    with ThreadPoolExecutor() as pool:
        call = pool.submit(make(HANG).value, [0, 0])
        wait_until(lambda: words(tmp_path / "pids"))
        psutil.Process(int(words(tmp_path / "pids")[0])).parent().terminate()
        with pytest.raises(InterruptedError, match="run again"):
            call.result()


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("no-such-solver", {}, "no 'no-such-solver'"),
        ("sh absent.sh", {}, "absent.sh does not exist"),
        ("plain", {}, "chmod"),
        ("driver > log", {}, "needs a shell"),
        ("driver 'a", {}, "No closing quotation"),
        ([], {}, "empty"),
        ("driver", {"timeout": 0}, "positive"),
        ("driver", {"output": "max stress"}, "no space"),
        ("driver", {"output": "lift", "responses": ["drag"]}, "not among"),
        ("driver", {"copy_files": ["absent"]}, "does not exist"),
        ("driver", {"copy_files": ["."]}, "holds the runs"),
    ],
)
def test_a_command_that_cannot_work_is_refused_at_once(make, tmp_path, command, options, message):
    (tmp_path / "plain").touch()
    with pytest.raises(InputError, match=message):
        make(PRODUCT, command, **options)


def test_a_script_saved_on_windows_is_bad_input_and_not_a_failed_sample(make, tmp_path):
    model = make(PRODUCT)
    (tmp_path / "driver").write_bytes(b"#!/bin/sh\r\ntrue\r\n")
    with pytest.raises(InputError, match="line endings"):
        model.value([0, 0])
