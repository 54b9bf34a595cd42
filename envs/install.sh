#!/usr/bin/env bash
# Set up .venv with gradpce, its development tools and Firedrake. Safe to interrupt and run again.
#
#   PYTHON         the interpreter to start from (default: python3). A Firedrake that it can
#                  import is used as it is, and nothing is compiled.
#   GRADPCE_ROUTE  where PETSc, MPI and the compilers come from otherwise: conda or debian
#                  (default: conda, if micromamba, mamba or conda is on the PATH)
#   GRADPCE_CACHE  where they and the built wheels are kept (default: ~/.cache/gradpce)
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

COMPILED=(petsc==3.26.0 petsc4py==3.26.0 libsupermesh==2026.3 firedrake==2026.10.0)
BUILD_TOOLS=(setuptools wheel patchelf cython numpy pybind11 pkgconfig mpi4py scikit-build-core
    firedrake-rtree petsctools rtree)
PETSC_OPTIONS="--with-fortran-bindings=0 --with-x=0 --with-strict-petscerrorcode \
--COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2 --with-mumps=1 \
--with-scalapack-lib=-lscalapack-openmpi --with-suitesparse-include=/usr/include/suitesparse \
--with-suitesparse-lib=[libspqr.so,libumfpack.so,libklu.so,libcholmod.so,libbtf.so,\
libccolamd.so,libcolamd.so,libcamd.so,libamd.so,libsuitesparseconfig.so] \
--with-hdf5-dir=/usr/lib/$(uname -m)-linux-gnu/hdf5/openmpi --with-zlib=1"

python=${PYTHON:-python3}
venv=$PWD/.venv
log=$venv/install.log
cache=$(realpath -m "${GRADPCE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/gradpce}")
conda=$(type -P micromamba || type -P mamba || type -P conda || true)
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMP_NUM_THREADS=1

fail() {
    printf 'install: %s\n' "$@" >&2
    exit 1
}

# Run a command into the log, with a line of progress every half minute.
step() {
    local title=$1 began=$SECONDS next=30 job
    shift
    echo "==> $title"
    "$@" >>"$log" 2>&1 &
    job=$!
    while kill -0 "$job" 2>/dev/null; do
        sleep 0.2
        if ((SECONDS - began >= next)); then
            echo "    $next s: $(tail -n 1 "$log" | cut -c1-90)"
            next=$((next + 30))
        fi
    done
    wait "$job" || {
        tail -n 30 "$log" >&2
        fail "failed: $title" "The whole output is in $log. Run this again to resume."
    }
}

pip_install() { "$venv/bin/python" -m pip install --no-compile "$@"; }

has_pip() { "$venv/bin/python" -m pip --version >/dev/null 2>&1; }

has_headers() {
    "$python" -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null
}

has_venv() { "$python" -c 'import ensurepip, venv' 2>/dev/null; }

install_system_packages() {
    local package missing=() sudo=()
    if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
        fail "this system has no apt. Put micromamba, mamba or conda on the PATH, or activate a" \
            "Firedrake of your own (https://www.firedrakeproject.org/install), and run this again."
    fi
    while read -r package; do
        # Only Debian's own Python comes without these.
        case $package in
        python3-dev) ! has_headers || continue ;;
        python3-venv) ! has_venv || continue ;;
        esac
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *" installed" ]] ||
            missing+=("$package")
    done <envs/debian.txt
    ((${#missing[@]})) || return 0
    if (($(id -u) != 0)); then
        sudo=(sudo -n)
        sudo -n true 2>/dev/null || { [[ -t 0 ]] && sudo -v 2>/dev/null; } ||
            fail "Firedrake needs system packages, and only root can install them. Ask for" \
                "    apt-get install ${missing[*]}" \
                "or put micromamba, mamba or conda on the PATH, which need no root. Then run this again."
    fi
    step "Reading Debian's package lists" "${sudo[@]}" apt-get update
    step "Installing ${#missing[@]} Debian packages" "${sudo[@]}" \
        env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${missing[@]}"
}

# Sets `python` to that of the environment of envs/conda.yaml, which all clones share.
install_conda_packages() {
    local prefix packages
    prefix=$cache/conda/$(sha256sum <envs/conda.yaml | cut -c1-12)
    lock "$cache/conda"
    if [[ ! -f $prefix/complete ]]; then
        [[ -n $conda ]] || fail "this route needs micromamba, mamba or conda. They are not on the PATH."
        rm -rf "$prefix"
        # Not `env create`, in which conda adds the user's own channels.
        mapfile -t packages < <(sed -n '/^dependencies:/,$s/^  - //p' envs/conda.yaml)
        step "Installing PETSc, MPI and the compilers from conda-forge" "$conda" create --quiet --yes \
            --prefix "$prefix" --override-channels --channel conda-forge "${packages[@]}"
        touch "$prefix/complete"
    fi
    exec 8>&-
    python=$prefix/bin/python
    export PETSC_DIR=$prefix PETSC_ARCH= HDF5_DIR=$prefix
    COMPILED=("${COMPILED[@]:2}")
}

lock() {
    mkdir -p "$1"
    exec 8>"$1/lock"
    flock -n 8 || { echo "==> Waiting for another install in $1" && flock 8; }
}

build_wheel() {
    local pin=$1 folder=$2
    rm -rf "$folder.partial"
    # petsc4py is one huge file of generated glue: optimizing it takes minutes and gains nothing.
    [[ $pin != petsc4py==* ]] || export CFLAGS=-O0
    PATH=$venv/bin:$PATH PETSC_CONFIGURE_OPTIONS=$PETSC_OPTIONS "$venv/bin/python" -m pip wheel -v \
        --no-deps --no-build-isolation --no-cache-dir --wheel-dir "$folder.partial" "$pin" &&
        mv "$folder.partial" "$folder"
}

wheel_cache() {
    local key
    key=$({
        echo "${COMPILED[*]} $PETSC_OPTIONS"
        grep -E '^(numpy|mpi4py|firedrake-rtree)==' envs/constraints.txt
        "$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))'
        [[ $route != conda ]] || echo "$python"
        grep -E '^(ID|VERSION_ID)=' /etc/os-release
    } | sha256sum | cut -c1-12)
    echo "$cache/wheels/$key"
}

# Each wheel is built against those before it, so they are installed along the way.
build_missing_wheels() {
    local pin wheels=$1
    lock "$wheels"
    if [[ ! -d $wheels/${COMPILED[-1]} ]]; then
        has_headers || fail "$python has no Python.h, which Firedrake is compiled against." \
            "Install the -dev package of that Python's version, or name another with PYTHON=."
        step "Installing the build tools" pip_install -c envs/constraints.txt "${BUILD_TOOLS[@]}"
        for pin in "${COMPILED[@]}"; do
            [[ -d $wheels/$pin ]] ||
                step "Compiling $pin (once per machine; it takes minutes)" build_wheel "$pin" "$wheels/$pin"
            step "Installing $pin" pip_install -c envs/constraints.txt "$wheels/$pin"/*.whl
            "$venv/bin/python" envs/relocate.py
        done
    fi
    exec 8>&-
}

# The site-packages of a Firedrake that the user's own interpreter imports, outside .venv.
existing_firedrake() {
    "$python" - "$venv" 2>/dev/null <<'PYTHON'
import importlib.util, site, sys
if sys.prefix != sys.argv[1] and importlib.util.find_spec("firedrake"):
    folders = site.getsitepackages() + [site.getusersitepackages()] * bool(site.ENABLE_USER_SITE)
    print(f"import site; list(map(site.addsitedir, {folders!r}))")
PYTHON
}

# A .venv keeps to the route by which it was made.
choose_route() {
    if [[ -n $found ]] || compgen -G "$venv/lib/*/site-packages/existing-firedrake.pth" >/dev/null; then
        echo existing
    elif [[ -f $venv/pyvenv.cfg ]]; then
        grep -q '^include-system-site-packages = true' "$venv/pyvenv.cfg" && echo conda || echo debian
    else
        echo "${GRADPCE_ROUTE:-$([[ -n $conda ]] && echo conda || echo debian)}"
    fi
}

wanted=$({ echo "$venv" && cat envs/{install.sh,conda.yaml,*.py,*.txt} pyproject.toml; } | sha256sum)
[[ $(cat "$venv/installed" 2>/dev/null) != "$wanted" ]] || exit 0

found=$(existing_firedrake || true)
route=$(choose_route)
[[ $route =~ ^(conda|debian|existing)$ ]] || fail "GRADPCE_ROUTE is '$route'. It can be conda or debian."
mkdir -p "$venv"
[[ $route != conda ]] || install_conda_packages
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "$python is missing or older than 3.11. Name another with PYTHON=/path/to/python."
if [[ $route == conda ]]; then
    # A change of envs/conda.yaml gives a new environment, and .venv is then made anew.
    [[ $(realpath -m "$venv/bin/python") == $(realpath "$python") ]] && has_pip ||
        "$python" -m venv --clear --system-site-packages "$venv"
else
    # Before the virtual environment, which Debian's own Python cannot make without one of them.
    [[ $route == existing ]] || install_system_packages
    has_pip || "$python" -m venv "$venv" ||
        fail "$python cannot make a virtual environment. On Debian: apt-get install python3-venv"
fi

site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
if [[ -d $("$venv/bin/python" -c 'import sys; print(sys.base_prefix)')/conda-meta && $route != debian ]]; then
    cp envs/conda_start.py "$site/_conda_start.py"
    echo "import _conda_start" >"$site/conda-start.pth"
fi
if [[ $route == existing ]]; then
    [[ -z $found ]] || echo "$found" >"$site/existing-firedrake.pth"
    # That Firedrake was compiled against its own NumPy and MPI, which nothing may replace.
    "$venv/bin/python" envs/firedrake_pins.py >"$venv/firedrake-pins.txt"
    step "Installing gradpce beside the Firedrake that is already there" \
        pip_install -c "$venv/firedrake-pins.txt" -e ".[dev]"
    # pip skips a tool that the other environment has, but that copy's command cannot see gradpce.
    mapfile -t tools < <("$venv/bin/python" -m pip list --format=freeze |
        grep -E '^(snakemake|snakefmt|pytest|ruff|mypy|import-linter)==')
    step "Installing the tools' commands" pip_install --ignore-installed --no-deps "${tools[@]}"
else
    wheels=$(wheel_cache)
    build_missing_wheels "$wheels"
    step "Installing Firedrake, gradpce and its tools" \
        pip_install -c envs/constraints.txt patchelf "$wheels"/*==*[0-9]/*.whl -e ".[dev]"
    "$venv/bin/python" envs/relocate.py
fi
# On all cores, which pip does not use. Some packages ship files that are not meant to compile.
step "Compiling Python modules" bash -c '"$0" -m compileall -qq -j 0 -x /tests/ "$@" || true' \
    "$venv/bin/python" "$venv/lib" src
step "Checking that Firedrake imports" "$venv/bin/python" -c "import firedrake"
echo "$wanted" >"$venv/installed"
echo "==> Ready. Activate it with: source .venv/bin/activate"
