# conda env create --file environment.yml && conda activate odebias
name: odebias
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python>=3.11,<3.14
  - arviz>=0.23
  - charset-normalizer>=3.3
  - emcee>=3.1.6
  - epiweeks>=2.3
  - filelock>=3.13
  - h5netcdf>=1.3
  - h5py>=3.11
  - jinja2>=3.1
  - llvmlite>=0.45
  - matplotlib-base>=3.9
  - numpy>=2.0
  - pandas>=2.2.2
  - pillow>=10.0
  - platformdirs>=4.2
  - psutil>=5.9
  - pydantic>=2.9
  - python-calamine>=0.4
  - pyyaml>=6.0
  - scipy>=1.15
  - snakemake-minimal>=9.0
  - threadpoolctl>=3.5
  - xarray>=2024.11
  - pip
  - pip:
      - --editable .
