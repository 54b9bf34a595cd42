"""`gradpce run`."""

import gc

# Snakemake loads PuLP first, and with it the system's C++ library, on which conda's SQLite fails.
import sqlite3  # noqa: F401
from argparse import Namespace
from contextlib import chdir
from pathlib import Path

from gradpce.campaign.config.reading import parse_config, read_configfile
from gradpce.campaign.config.schema import Surrogate
from gradpce.campaign.launch import directory_of, launch
from gradpce.paper.registration import register


def run(arguments: Namespace) -> int:
    register()
    gc.set_threshold(100_000)  # Snakemake and SciPy have yet to load, and make no garbage.
    if arguments.trial:
        return _try_models(arguments.configfile)
    options = {key: getattr(arguments, key) for key in ("profile", "cores", "dry_run", "verbose")}
    return launch(arguments.configfile, **options)


def _try_models(configfile: Path) -> int:
    """Run each level of each surrogate and experiment once."""
    from gradpce.campaign.kinds.trial import try_model

    mapping, outcomes = read_configfile(configfile), []
    with chdir(directory_of(configfile, mapping)):
        config = parse_config(mapping)
        directory = Path("results", config.name, "store", "runs")
        for name, entry in [*config.surrogates.items(), *config.experiments.items()]:
            if name not in (config.only or [name]):
                continue
            for _, model, mesh in entry.levels().values():
                # Only a surrogate picks an output by its own name.
                model = model.for_output(name if isinstance(entry, Surrogate) else "")
                text, worked = try_model(model, name, mesh, entry.wants_gradients, directory)
                print(text, flush=True)
                outcomes.append(worked)
    return 0 if all(outcomes) else 1
