# shellcheck shell=bash
# Shared by install.sh and fetch-wheels.sh, which set $deploy to this folder.

say() { echo "${0##*/}: $*" >&2; }
fail() { say "$@"; exit 1; }
refuse() { say "$@"; exit 2; }

# The script's opening comment is its help.
usage() { sed -n '2,/^[^#]/s/^# \?//p' "$0"; }

need_value() { [[ -n ${2-} ]] || refuse "$1 needs a value"; }

check_python() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        refuse "$1 is not Python 3.11 or later; name one with --python"
}

make_venv() {
    "$1" -m venv "$2" >&2 || fail "cannot make a virtual environment; on Debian, install python3-venv"
}

# ecos has no wheel for aarch64 or for Python 3.13, and only the method admm needs it.
essential_pins() { grep -v '^ecos==' "${deploy:?}/requirements.txt"; }
ecos_pin() { grep '^ecos==' "${deploy:?}/requirements.txt"; }
