# DOLFINx from its official packages. From this folder: conda env create -f environment.yml
name: elliptic-sfs
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpi4py
  - mpich
  - c-compiler
  # From conda too, so that they share one HDF5 and one BLAS with DOLFINx.
  - h5py
  - numba
  - numpy>=2
  - scipy
  - pip
  - pip:
      - .
