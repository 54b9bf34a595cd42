# What envs/install.sh takes from conda-forge. Firedrake is then compiled against it.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - numpy=2.4.6
  - petsc=3.26.0=real*
  - petsc4py=3.26.0
  - openmpi=5.0.11
  - mpi4py=4.1.2
  - h5py=3.16.0
  # Not 15, which vectorizes some of Firedrake's kernels wrongly.
  - gcc=14.4.0
  - gxx=14.4.0
  - gfortran=14.4.0
  - cmake=4.4.4
  - ninja=1.13.2
  - pkg-config=0.29.2
  # The programs of two examples.
  - ngspice-exe=41
  - calculix=2.23
