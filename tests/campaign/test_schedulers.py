from types import SimpleNamespace

import pytest

from gradpce.campaign.schedulers import explain, reason_of

JOB = SimpleNamespace(rule_name="run_round", threads=2, resources={"mem_mb": 1400, "runtime": 70})
POLICY = (
    "\nsbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit "
    "limit, user's size and/or time limits)"
)


@pytest.mark.parametrize(
    ("words", "setting"),
    [
        ("QOSMaxWallDurationPerJobLimit" + POLICY, "the model's `timeout`"),
        ("QOSMaxMemoryPerJob" + POLICY, "the model's `mem_mb`"),
        ("QOSMaxCpuPerJobLimit" + POLICY, "the model's `threads`"),
        ("AssocMaxSubmitJobLimit" + POLICY, "the profile's `jobs`"),
        ("Invalid account or account/partition combination specified", "account"),
        ("invalid partition specified: nope", "partition"),
        ("Requested node configuration is not available", "`mpi_ranks`"),
    ],
)
def test_a_refusal_keeps_its_reason_and_names_the_setting(words, setting):
    message = (
        f"SLURM sbatch failed. The error message was 'sbatch: error: {words}'.\n"
        "    sbatch call:\n        sbatch --mem 1400 -t 70\n"
    )
    reason, _, advice = explain(reason_of(message, []), JOB).partition(" Change ")
    assert words.splitlines()[0] in reason
    assert "2 cores, 1400 MB and 70 minutes" in reason
    assert setting in advice


@pytest.mark.parametrize(
    ("status", "log"),
    [("OUT_OF_MEMORY", ""), ("FAILED", "error: Detected 1 oom_kill event in StepId=7.0.")],
)
def test_a_kill_for_memory_is_found_in_the_status_or_the_log(tmp_path, status, log):
    (tmp_path / "7.log").write_text(log)
    message = f"SLURM-job '7' failed, SLURM status is: '{status}'. Reason: Unknown."
    reason = reason_of(message, ["rule.log", str(tmp_path / "7.log")])
    assert "the model's `mem_mb`" in explain(reason, JOB)
    recovery = SimpleNamespace(**vars(JOB) | {"rule_name": "recover_coefficients"})
    assert "Change the profile's queue or `set-resources`" in explain(reason, recovery)


def test_a_job_s_own_failure_is_not_put_down_to_the_scheduler(tmp_path):
    (tmp_path / "7.log").write_text("Error: the solver stopped due to a bad mesh")
    message = "SLURM-job '7' failed, SLURM status is: 'FAILED'."
    assert reason_of(message, ["rule.log", str(tmp_path / "7.log")]) is None
