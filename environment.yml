# In the checkout: conda env create -f environment.yml
name: ota-fl
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio >=3.10.12,<3.11
  # GNU Radio's windows use Qt 5, and abort with the later builds of Qwt, which are for Qt 6.
  - qwt=6.3.0=*_0
  # The drivers of Plutos and HackRFs. libiio 1.x has another interface.
  - libiio-c <1
  - libad9361-iio-c
  - libhackrf0
  # For CUDA, write pytorch-gpu here. Left to pip, PyTorch would bring 4 GB of CUDA in any case.
  - pytorch-cpu
  - torchvision
  # The other compiled libraries, so that all are built for GNU Radio's NumPy.
  - matplotlib-base
  - numba
  - pandas
  - pillow
  - pyyaml
  - pyzmq
  - scipy
  - pip
  - pip:
      - --editable .
