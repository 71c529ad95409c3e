#!/bin/sh
# Says what to install if this machine cannot build ebac_ros. Usage: check_machine.sh PYTHON
python=$1
if ! "$python" -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null
then
  echo "ROS 2 from PyPI needs Python 3.10 to 3.13, and '$python' is missing or another version." >&2
  echo "Install one (sudo apt install python3.12 python3.12-venv python3.12-dev)," >&2
  echo "then name it: make sim PYTHON=python3.12" >&2
  exit 1
fi

missing=
for tool in cmake make g++; do
  command -v $tool >/dev/null || missing="$missing $tool"
done
"$python" -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
headers=$("$python" -c 'import sysconfig; print(sysconfig.get_paths()["include"])')
[ -f "$headers/Python.h" ] || missing="$missing python3-dev"
if [ -n "$missing" ]; then
  echo "ebac_ros compiles its ROS messages, and this machine lacks:$missing" >&2
  echo "On Debian or Ubuntu: sudo apt install$missing" >&2
  exit 1
fi
