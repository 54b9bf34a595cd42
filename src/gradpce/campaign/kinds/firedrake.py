"""`kind: firedrake`, a user's forward problem, which `firedrake.adjoint` differentiates."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gradpce.campaign.kinds.own import LocalSimulator, source_of
from gradpce.campaign.store.digests import Code, file_digest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gradpce.estimator import SparsePCE
    from gradpce.simulators import Simulator


class Firedrake(LocalSimulator):
    mesh: str
    function: str
    check_gradient: bool = True

    KEYED = (*LocalSimulator.KEYED, "mesh", "function")
    ALLOWS = ("meshes", "reference")

    def without_paths(self, settings: dict[str, Any]) -> dict[str, Any]:
        # In a label, "mesh" is the entry of `meshes`.
        rest = {key: value for key, value in settings.items() if key != "mesh"}
        names = {"function": self.function, "mesh_function": self.mesh}
        return rest | {key: name.rpartition(":")[2] for key, name in names.items()}

    def sources(self) -> dict[str, Path | str]:
        return {f"<{key}>": source_of(getattr(self, key), key) for key in ("function", "mesh")}

    def prices_gradients(self) -> bool:
        return True

    def mesh_name(self, entry: Any) -> str:
        """A word stays as it is, and anything else is JSON, so the name gives the entry back."""
        if isinstance(entry, str) and entry and _entry(entry) == entry:
            return entry
        try:
            if entry not in (None, ""):
                return json.dumps(entry, separators=(",", ":"), sort_keys=True, allow_nan=False)
        except (TypeError, ValueError):
            pass
        raise ValueError(f"expected a number, a word, or a list or mapping of them, not {entry!r}")

    def mesh_code(self, mesh: str | None) -> Code:
        path = Path(os.path.expanduser(mesh or ""))
        return {"<meshes>": (str(path), file_digest(path))} if os.path.isfile(path) else {}

    def open(self, mesh: str | None, directory: Path) -> Simulator:
        from gradpce.simulators.firedrake.simulator import FiredrakeSimulator

        level = None if mesh is None else _entry(mesh)
        return FiredrakeSimulator(
            self.mesh, self.function, directory=directory, level=level, **self.options()
        )


def write_fields(pce: SparsePCE, runs: Path, directory: Path) -> dict[str, Figure]:
    """Write a .vtu file for each whole field among the outputs, and return its figure by its name.

    `runs` is the directory that the model was opened with.
    """
    from gradpce.report import plots
    from gradpce.report.fields import FieldMaps
    from gradpce.simulators.firedrake.meshes import load_meshes
    from gradpce.simulators.names import curve_of, steps

    figures, names = {}, pce.output_names_
    places = {name: k for k, name in enumerate(names)}
    for name, mesh in load_meshes(runs).items():
        name = name or curve_of(names[0])
        outputs = [places.get(one, -1) for one in steps(name, mesh.outputs.max() + 1)]
        if -1 not in outputs:
            maps = FieldMaps(pce._fitted(), outputs, mesh)
            maps.write(directory / (re.sub(r"[^\w-]", "_", name) + ".vtu"))
            with plots.styled():
                figures[name] = maps.figure()
    return figures


def _entry(name: str) -> Any:
    try:
        return json.loads(name)
    except ValueError:
        return name
