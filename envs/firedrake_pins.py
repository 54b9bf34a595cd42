"""Print pip constraints that keep the Firedrake of this interpreter as it was built.

    python envs/firedrake_pins.py > pins.txt && pip install -c pins.txt .

Firedrake and the compiled packages that it needs, at any remove, are held at their versions. One in
pure Python may move within Firedrake's own bounds: Snakemake, for one, caps `packaging`.
"""

import re
from importlib.metadata import PackageNotFoundError, distribution


def constraints() -> list[str]:
    lines, seen, waiting = set(), set(), ["firedrake", "petsc4py", "numpy"]
    while waiting:
        name, bounds = re.match(r"([\w.-]+)\s*(?:\[.*?\])?(.*)", waiting.pop()).groups()
        try:
            installed = distribution(name)
        except PackageNotFoundError:
            continue
        if name == "firedrake" or "-none-any" not in (installed.read_text("WHEEL") or ""):
            lines.add(f"{installed.name}=={installed.version}")
        elif bounds.strip() and "@" not in bounds:
            lines.add(name + bounds)
        if installed.name not in seen:
            seen.add(installed.name)
            waiting += [r for r in installed.requires or [] if not re.search(r";.*\bextra\b", r)]
    return sorted(lines)


if __name__ == "__main__":
    print("\n".join(constraints()))
