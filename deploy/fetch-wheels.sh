#!/usr/bin/env bash
# Fill a folder with everything that install.sh needs on a machine with no network.
#
# usage: fetch-wheels.sh DIR [--machine aarch64] [--python PYTHON]
#
#   --machine NAME   the target's `uname -m`, if it is not this machine's
#   --python PYTHON  an interpreter of the target's version, such as python3.11 (default python3)
#
# Copy DIR to the target, and there run: sudo DIR/deploy/install.sh --wheels DIR
set -euo pipefail

deploy=$(dirname "$(realpath "$0")")
# shellcheck source=deploy/common.sh
source "$deploy/common.sh"

folder='' python=python3 machine=$(uname -m)
while (($#)); do
    case $1 in
        --machine) need_value "$@"; machine=$2; shift ;;
        --python) need_value "$@"; python=$2; shift ;;
        -h | --help) usage; exit ;;
        -*) refuse "unknown argument $1 (see --help)" ;;
        *) folder=$1 ;;
    esac
    shift
done
[[ $folder ]] || refuse "name the folder to fill (see --help)"
check_python "$python"
mkdir -p "$folder/deploy" || refuse "cannot write to $folder"

tools=$(mktemp -d)
trap 'rm -rf "$tools"' EXIT
make_venv "$python" "$tools"
pip() { "$tools/bin/python" -m pip "$@" --quiet --disable-pip-version-check --no-deps; }

# Wheels for glibc up to 2.34 run on Debian 12, Ubuntu 22.04 and later.
platforms=(--platform "manylinux2014_$machine")
for glibc in {17..34}; do platforms+=(--platform "manylinux_2_${glibc}_$machine"); done
download() { pip download --only-binary :all: "${platforms[@]}" --dest "$folder" "$@"; }

say "fetching wheels for $machine and $("$python" --version)"
download -r <(essential_pins) || fail "a dependency has no wheel for $machine"
download "$(ecos_pin)" 2>/dev/null ||
    { [[ $machine == "$(uname -m)" ]] && pip wheel --wheel-dir "$folder" "$(ecos_pin)" 2>/dev/null; } ||
    say "ecos has no wheel for this target: all will work but the method admm"
rm -f "$folder"/beamctl-*.whl
pip wheel --wheel-dir "$folder" "$(dirname "$deploy")"
find "$deploy" -maxdepth 1 -type f -exec cp -p {} "$folder/deploy" \;
say "done: $folder"
