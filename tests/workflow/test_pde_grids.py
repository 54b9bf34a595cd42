"""Which edits to a built-in model's code solve its PDEs again, under Snakemake.

`campaign/test_changing_the_grid.py` has the changes to the config.
"""

from black_box import RECOVER, SOLVE, Campaign

# Each mesh is also solved at some points to measure ν.
TIMING = 102
NEW_NUMBERS = """
_both = Elliptic.value_and_gradient
Elliptic.value_and_gradient = lambda self, xi: (1.001 * _both(self, xi)[0], _both(self, xi)[1])
"""


def test_pdes_are_solved_again_only_after_an_edit_that_changes_their_numbers(tmp_path):
    campaign = Campaign(
        tmp_path,
        model={"kind": "elliptic", "dimension": 2},
        meshes=["4x4"],
        reference={"mesh": "4x4", "samples": 20},
        replications=2,
    )
    samples, recoveries = set(), set()

    def work_of(*arguments):
        jobs = campaign.run(*arguments).jobs
        added = []
        for kind, before in [("samples", samples), ("recoveries", recoveries)]:
            # A row holds its timings, so one that was computed again would differ.
            now = campaign.stored(kind)
            assert before <= set(now)
            added.append(len(now) - len(before))
            before.update(now)
        return jobs, *added

    assert work_of("recoveries") == ({SOLVE: 1, RECOVER: 1}, 2 * 12 + TIMING, 2)
    code = campaign.editable_package() / "models/elliptic.py"
    code.write_text(code.read_text() + "_UNUSED = 1\n")
    assert work_of("recoveries") == ({}, 0, 0)
    code.write_text(code.read_text() + NEW_NUMBERS)
    assert campaign.run("recoveries", "--dry-run").jobs == {SOLVE: 1, RECOVER: 1}
