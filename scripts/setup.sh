#!/usr/bin/env bash
# Installs what is missing on Debian or Ubuntu: packages from apt, then ota-fl into .venv.
# Usage: setup.sh run|user|developer [--apt-only]. Each level includes those before it.
set -euo pipefail
cd "$(dirname "$0")/.."

level=${1:?give run, user or developer}
# GNU Radio's windows want apt's Matplotlib, and one from pip would then warn of it.
packages=(gnuradio python3-venv python3-zmq python3-matplotlib dataset-fashion-mnist)
extras=""
if [[ $level != run ]]; then
  packages+=(uhd-host gr-osmosdr rtl-sdr libiio0 libad9361-0 libhackrf0)  # radios
  packages+=(gir1.2-gtk-3.0 librsvg2-common adwaita-icon-theme)  # GRC
  extras="[flower]"
fi
if [[ $level == developer ]]; then
  packages+=(xvfb xauth git gcc libc6-dev iproute2)
  extras="[dev]"
fi
python=/usr/bin/python3  # the one that apt's GNU Radio is built for

if ! command -v apt-get >/dev/null; then
  echo "This needs Debian or Ubuntu. For other systems, see the conda commands in README.md." >&2
  exit 1
fi

missing=()
for package in "${packages[@]}"; do
  [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
    missing+=("$package")
done
if ((${#missing[@]})); then
  echo "Installing with apt: ${missing[*]}"
  as_root=(env DEBIAN_FRONTEND=noninteractive)
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "There is no sudo. Have an administrator run: apt-get install ${missing[*]}" >&2
      exit 1
    fi
    as_root=(sudo "${as_root[@]}")
  fi
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

[[ ${2:-} != --apt-only ]] || exit 0

# GNU Radio fails to import under another major version of NumPy than it was built with.
numpy_major=$($python -I -c 'import numpy; print(numpy.__version__.split(".")[0])')
wanted="$PWD $($python -V) numpy $numpy_major $(cksum <pyproject.toml)"
stamp=.venv/ota-fl-installed-for-$level
if [[ $(cat $stamp 2>/dev/null) != "$wanted" ]]; then
  echo "Installing ota-fl into .venv. With PyTorch that is 6 GB, and takes a few minutes."
  $python -m venv --system-site-packages .venv
  # An old pip, such as Ubuntu 22.04's, lets the system's setuptools hide the one that we build with.
  .venv/bin/python -m pip install --quiet --upgrade pip
  # The notice that setuptools prints for any such install looks like a failure.
  PYTHONWARNINGS="ignore:Editable installation" \
    .venv/bin/python -m pip install --quiet --editable ".$extras" "numpy==$numpy_major.*"
  .venv/bin/python scripts/compile_kernel.py
  for included in run user developer; do
    echo "$wanted" >.venv/ota-fl-installed-for-$included
    [[ $included != "$level" ]] || break
  done
fi
