"""One step of a chain: take its surrogates through their rounds as far as it can."""

import math
import shutil

from threadpoolctl import threadpool_limits

from gradpce.campaign.planning.chains import Chain
from gradpce.campaign.planning.jobs import Run
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.planning.resources import Places
from gradpce.campaign.results.surrogates import write_failures, write_surrogate
from gradpce.campaign.steps.rounds import Rounds
from gradpce.campaign.steps.running import Tell
from gradpce.campaign.steps.solver import Solver, Wanted
from gradpce.campaign.store.records import write_record
from gradpce.errors import InputError

# With this many runs for each slot, the last few of a round leave little time idle.
_RUNS_FOR_A_SLOT = 4


# A sum over more threads rounds differently, and the next points may depend on the fit.
@threadpool_limits.wrap(limits=1)
def take_step(plan: Plan, chain: Chain, step: int, tell: Tell = print) -> None:
    """Run the models in the step's own slots. With none, write down jobs for the next runs."""
    places, slots, config = plan.places, plan.slots(chain), plan.config.resolved()
    # An earlier config's steps must not pass for this one's if the user goes back to it.
    for other in set(chain.directory.parent.glob(f"{chain.goals[0].name}.k*")) - {chain.directory}:
        shutil.rmtree(other, ignore_errors=True)
    states = chain.states()
    going = [
        Rounds(goal, chain.directory, states.get(goal.name), tell)
        for goal in chain.goals
        if not chain.has_written(goal)
    ]
    states |= {one.goal.name: one.state for one in going}
    failed: list[tuple[Rounds, str]] = []
    wanted: Wanted = []
    with Solver(slots, tell) as solver:
        while going:
            if wanted := [run for one in going for run in one.lacking()]:
                size = sum({one.holdings.series("fine").path: one.size for one in going}.values())
                _point_out_idle_slots(going, size, slots or places.for_jobs_of(1), places, tell)
                write_record(chain.path_of("progress"), {"goals": states})
                if not slots:
                    break
                for _ in solver.run(wanted, [run for one in going for run in one.ahead()], size):
                    pass
                continue
            for one, ending in [(one, one.go_on()) for one in going]:
                if ending and (ending[0].status == "failed" or not ending[0].surrogate):
                    failed.append((one, write_failures(one.holdings, *ending, config)))
                elif ending:
                    write_surrogate(one.holdings, *ending, config)
                    one.goal.seal.write_text(chain.name, "utf-8")
                going = [other for other in going if not (ending and other is one)]
    if failed and not wanted:
        shutil.rmtree(chain.directory, ignore_errors=True)
        for one, _ in failed:
            one.pardon()
        raise InputError("\n".join(message for _, message in failed))
    write_record(chain.path_of("progress"), {"goals": states})
    write_record(chain.path_of(step), {"jobs": _jobs(chain, wanted, places)})


def _jobs(chain: Chain, wanted: Wanted, places: Places) -> list[tuple[int, list[Run]]]:
    """Each job's place among the chain's sources, and its runs. No two have the same run."""
    jobs, distinct = [], {(one.source.runs, *run.point): (one.source, run) for one, run in wanted}
    batch = min(goal.settings.batch or math.inf for goal in chain.goals)
    for place, source in enumerate(chain.sources):
        if runs := [run for one, run in distinct.values() if one is source]:
            count = math.ceil(len(runs) / batch)
            count = count or places.count_jobs(source, len(runs), source.seconds)
            jobs += [(place, runs[part::count]) for part in range(count)]
    return jobs


def _point_out_idle_slots(
    going: list[Rounds], size: int, slots: int, places: Places, tell: Tell
) -> None:
    first = going[0]
    settings = first.goal.settings
    # A surrogate needs at least two rounds, since the second tests the first.
    affordable = int(settings.max_budget / (settings.nu or 1) / 2)
    advised = min(slots * (1 if places.queue else _RUNS_FOR_A_SLOT), affordable)
    advised -= advised % slots if advised > slots else 0
    is_said = any("idle" in one.state["told"] for one in going)
    if 0 < size < min(slots, advised) and settings.round_size < min(slots, advised) and not is_said:
        for one in going:
            one.state["told"].append("idle")
        tell(
            f"{first.goal.name}: This round has {size} runs for {slots} slots, so some stand idle. "
            f"To keep them busy at the price of more runs, give the surrogate round_size: {advised}"
        )
