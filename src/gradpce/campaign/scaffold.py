"""Start a campaign in a directory of the user's own."""

import os
import shlex
from pathlib import Path

import yaml

from gradpce._files import atomic_write
from gradpce.errors import InputError

EXAMPLES = {
    "function": "model.py",
    "command": "simulate.py",
    "table": "runs.csv",
    "firedrake": "plate.py",
    "umbridge": "server.py",
    "ngspice": "amp.cir.in",
    "calculix": "bracket.inp.in",
    "failure": "model.py",
    "design": "model.py",
    "calibration": "model.py",
}

_HERE = Path(__file__).resolve().parent
_CONFIG, _STUDY = Path("config.yaml"), Path("study.yaml")


def workflow_root() -> Path:
    """The folder with the Snakefile, workflow/ and profiles/: a wheel's copy, or the checkout.

    Every Snakefile that `create` has written calls this, so its name and place are fixed.
    """
    packaged = _HERE / "_workflow"
    return packaged if packaged.is_dir() else _HERE.parents[2]


def create(
    directory: str | os.PathLike[str], example: str = "function", study: bool = False
) -> str:
    """Write a small campaign that runs as it is, and return what to tell the user.

    Its config.yaml builds a surrogate, and its study.yaml asks whether gradients pay. With `study`,
    or for a table, the study is the only config. Nothing is written if a user's file is in the way.
    """
    if example not in EXAMPLES:
        raise InputError(f"there is no example {example!r}; choose from {', '.join(EXAMPLES)}")
    target = Path(directory).expanduser()
    files = _templates(example)
    if study and _STUDY not in files:
        raise InputError(f"the example {example} has no study of gradients")
    if study or _CONFIG not in files:
        files[_CONFIG] = files.pop(_STUDY)
    if taken := _in_the_way(target, files):
        raise InputError(
            f"nothing was written, because these are in the way: {', '.join(map(str, taken))}. "
            "Move them, or name another directory."
        )
    for name, content in files.items():
        if not (target / name).exists():
            with atomic_write(target / name) as temporary:
                temporary.write_bytes(content)
    return _advice(target, example, files)


def _advice(target: Path, example: str, files: dict[Path, bytes]) -> str:
    config = yaml.safe_load(files[_CONFIG])
    results = Path("results", config["name"])
    pages = [results / "surrogates" / name / "report.html" for name in config.get("surrogates", {})]
    lines = [f"Wrote an example to {target}. Run it with", ""]
    lines += [f"    cd {shlex.quote(str(target))}", "    gradpce run config.yaml", ""]
    lines.append(f"and open {next(iter(pages), results / 'answers.txt')}.")
    lines.append(f"Then put your own problem in {EXAMPLES[example]}, inputs.yaml and config.yaml.")
    if pages:
        lines.append("`gradpce run config.yaml --try` makes one run, and shows what was read.")
    if _STUDY in files:
        lines.append("`gradpce run study.yaml` measures how much the gradients save.")
    elif example == "table":
        lines.append("For a surrogate of the table, and its report, run")
        lines.append(
            "    gradpce fit runs.csv --inputs inputs.yaml --output deflection --report report.html"
        )
    return "\n".join(lines)


def _templates(example: str) -> dict[Path, bytes]:
    root = workflow_root()
    files = {path.relative_to(root): path for path in root.glob("profiles/*/*")}
    if example == "failure":
        files[Path("model.py")] = _HERE / "examples/function/model.py"
    for folder in ("common", example):
        files |= {Path(path.name): path for path in (_HERE / "examples" / folder).iterdir()}
    return {name: path.read_bytes() for name, path in sorted(files.items()) if path.is_file()}


def _in_the_way(target: Path, files: dict[Path, bytes]) -> list[Path]:
    # The workflow would read this one in place of ours.
    taken = {path for path in [target / "config/config.yaml"] if path.exists()}
    for name, content in files.items():
        path = target / name
        # An identical file is no obstacle, so an interrupted `init` can be repeated.
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            taken.add(path)
        taken |= {up for up in path.parents if os.path.lexists(up) and not up.is_dir()}
    return sorted(taken)
