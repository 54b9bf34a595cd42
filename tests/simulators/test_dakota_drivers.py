"""What a driver that was written for Dakota finds around it."""

import os
import sys

import pytest

from gradpce.errors import InputError
from gradpce.simulators.command import CommandSimulator
from gradpce.simulators.launch import Launch


@pytest.fixture
def write(tmp_path):
    def write(name, script):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return write


@pytest.fixture
def make(tmp_path):
    return lambda command="driver", **options: CommandSimulator(
        command, "ab", tmp_path / "runs", base=tmp_path, **options
    )


@pytest.mark.parametrize(
    ("options", "gradient", "requests"),
    [({}, False, "111"), ({}, True, "131"), ({"active_set_vector": False}, False, "333")],
)
def test_every_response_is_asked_for(write, make, options, gradient, requests):
    write("driver", r"""echo 0 $(awk '/ASV/ {printf $1}' $1) 0 [1 2] > $2""")
    model = make(responses=["mass", "stress", "sag"], output="stress", **options)
    assert model.run([0, 0], gradient).values == [int(requests)]


def test_the_path_and_the_file_names_are_in_the_environment(write, make):
    write(
        "driver",
        'test -f "$DAKOTA_PARAMETERS_FILE" && echo $(first)$(second) > "$DAKOTA_RESULTS_FILE"',
    )
    write("templates/first", "echo 1")
    write("first", "echo 9")
    write("second", "echo 2")
    assert make(copy_files=["templates/*"]).value([0, 0]) == 12


@pytest.mark.parametrize("key", ["copy_files", "link_files"])
def test_the_driver_is_looked_for_in_the_run_s_directory_first(write, make, key):
    write("driver", "echo 1 > $2")
    write("templates/driver", "echo 2 > $2")
    assert make(**{key: ["templates/driver"]}).value([0, 0]) == 2


def test_wildcards_copy_and_link_and_a_stale_result_stays_behind(write, make, tmp_path):
    write("driver", "test -L mesh.1 -a -L mesh.2 -a ! -L deck[1] -a ! -e $2 && echo 1 > $2")
    for name in "case/deck[1]", "case/results.out", "mesh.1", "mesh.2", "mesh.10":
        write(name, "")
    model = make(copy_files=["case/*"], link_files=["mesh.?"])
    assert model.value([0, 0]) == 1
    assert list(model.sources()) == ["<argument 0>", "deck[1]", "mesh.1", "mesh.2"]


def test_the_files_in_a_linked_folder_are_sources(write, make, tmp_path):
    write("driver", "")
    write("shared/inlet", "")
    (tmp_path / "case").mkdir()
    (tmp_path / "case/boundary").symlink_to(tmp_path / "shared")
    assert "case/boundary/inlet" in make(copy_files=["case"]).sources()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link_files": ["*.msh"]}, "link_files: nothing matches"),
        ({"copy_files": ["*/U"]}, "would have one name"),
    ],
)
def test_templates_that_cannot_work_are_refused(write, make, options, message):
    for name in "driver", "inlet/U", "outlet/U":
        write(name, "")
    with pytest.raises(InputError, match=message):
        make(**options)


def test_a_solver_gets_its_threads(write, make):
    write("driver", "echo $OMP_NUM_THREADS$MKL_NUM_THREADS$GRADPCE_THREADS > $2")
    assert make(launch=Launch(threads=4)).value([0, 0]) == 444
    assert os.environ["OMP_NUM_THREADS"] == "1"


def test_a_solver_runs_on_mpi_ranks(make, tmp_path):
    (tmp_path / "solver.py").write_text(
        "import sys\nfrom mpi4py.MPI import COMM_WORLD as world\n"
        "total = world.reduce(world.rank + 1)\n"
        "if world.rank == 0: open(sys.argv[2], 'w').write(f'{total}\\n')"
    )
    assert make([sys.executable, "solver.py"], launch=Launch(mpi_ranks=3)).value([0, 0]) == 6


def test_the_launcher_is_the_user_s_or_is_left_to_the_driver(write, make):
    write("start", 'export GIVEN=$1; shift; exec "$@"')
    write("driver", "echo $GIVEN$GRADPCE_MPI_RANKS > $2")
    assert make(launch=Launch(2, 3, "start {ranks}{threads}")).value([0, 0]) == 323
    assert make(launch=Launch(2, 3, [])).value([0, 1]) == 3
    with pytest.raises(InputError, match="launcher: there is no program 'absent-launcher'"):
        make(launch=Launch(2, 3, "absent-launcher")).value([0, 2])
