# Used only with `--software-deployment-method conda`. Otherwise jobs run in the environment that
# Snakemake runs in, from which they take gradpce itself in either case. Conda has no Firedrake, so
# this serves all but the PDE models. The lower bounds are those of pyproject.toml.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - clarabel>=0.9
  - emcee>=3.1.4
  - jinja2>=3.1
  - llvmlite>=0.43
  - matplotlib-base>=3.8
  - numba>=0.60
  - numpy>=1.26.4
  - openpyxl>=3.1
  - pandas>=2.2.3
  - psutil>=5.9.4
  - pyarrow>=15
  - pydantic>=2.7
  - pip
  - pyyaml>=6
  - requests>=2.28
  - scikit-learn>=1.6
  - scipy>=1.13
  - seaborn-base>=0.13
  - threadpoolctl>=3.1
  - tqdm>=4.66
  - urllib3>=1.26
  - pip: [umbridge>=1.2.10]
