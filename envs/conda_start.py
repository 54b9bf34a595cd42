"""Let a virtual environment use the compilers and libraries of the conda environment beneath it.

`install.sh` copies this into .venv, where Python runs it at start. Nothing has to be activated.
"""

import ctypes
import os
import sys

programs = os.path.join(sys.base_prefix, "bin")
path = os.environ.get("PATH", os.defpath).split(os.pathsep)
if programs not in path:
    os.environ["PATH"] = os.pathsep.join([os.path.join(sys.prefix, "bin"), programs, *path])

# PyOP2 does not know conda's compiler by its long name, and would leave out -shared.
if os.path.exists(os.path.join(programs, "gcc")):
    os.environ.setdefault("OMPI_CC", "gcc")
    os.environ.setdefault("OMPI_CXX", "g++")

# A wheel may load the system's older C++ library first, and conda's libraries then fail on it.
library = os.path.join(sys.base_prefix, "lib", "libstdc++.so.6")
if os.path.exists(library):
    ctypes.CDLL(library)
