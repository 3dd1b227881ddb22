#!/usr/bin/env bash
# Install or upgrade beamctl as a systemd service. It starts nothing.
#
# usage: install.sh [--wheels DIR] [--prefix DIR] [--python PYTHON] [--no-system]
#
#   --wheels DIR     install from a folder made by fetch-wheels.sh, with no network
#   --prefix DIR     where the program goes (default /opt/beamctl)
#   --python PYTHON  the interpreter to use (default python3)
#   --no-system      leave out the user, settings, unit and udev rule; needs no root
set -euo pipefail
umask 022

deploy=$(dirname "$(realpath "$0")")
# shellcheck source=deploy/common.sh
source "$deploy/common.sh"

prefix=/opt/beamctl python=python3 wheels='' system=yes
settings=/etc/beamctl/beamctl.toml

parse_arguments() {
    while (($#)); do
        case $1 in
            --wheels) need_value "$@"; wheels=$(realpath -m "$2"); shift ;;
            --prefix) need_value "$@"; prefix=$(realpath -m "$2"); shift ;;
            --python) need_value "$@"; python=$2; shift ;;
            --no-system) system='' ;;
            -h | --help) usage; exit ;;
            *) refuse "unknown argument $1 (see --help)" ;;
        esac
        shift
    done
}

check_request() {
    check_python "$python"
    if [[ $wheels ]]; then
        packages=("$wheels"/beamctl-*.whl)
        [[ -f ${packages[0]} && ${#packages[@]} == 1 ]] ||
            refuse "$wheels must hold one beamctl wheel; make the folder with fetch-wheels.sh"
    else
        packages=("$(dirname "$deploy")")
        [[ -f ${packages[0]}/pyproject.toml ]] || refuse "outside a checkout, give --wheels"
    fi
    if [[ $system ]]; then
        [[ $prefix =~ ^[[:alnum:]/._-]+$ && ! $prefix =~ ^/(home|root)(/|$) ]] ||
            refuse "the unit needs a --prefix outside /home and /root, of letters, digits and ._-"
        ((EUID == 0)) || refuse "run it as root, or give --no-system and a --prefix"
    fi
    mkdir -p "$prefix/releases" || refuse "cannot write to $prefix"
}

pip_install() {
    local source=()
    [[ $wheels ]] && source=(--isolated --no-index --find-links "$wheels")
    "$release/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps \
        "${source[@]}" "$@"
}

# Each install is a new folder. The one in use is untouched until this one has proved itself.
build_release() {
    release=$(mktemp -d "$prefix/releases/$(date -u +%Y%m%d)-XXXX")
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    say "installing into $release"
    make_venv "$python" "$release"
    pip_install --only-binary :all: -r <(essential_pins) || fail "a dependency did not install"
    pip_install "$(ecos_pin)" 2>/dev/null ||
        say "going on without ecos, which has no wheel here: all works but the method admm"
    pip_install "${packages[0]}" || fail "beamctl did not install"
    say "compiling the kernels for this CPU"
    NUMBA_CACHE_DIR=$release/kernels "$release/bin/beamctl" compile >&2
    chmod -R a+rX "$release/kernels"
}

prepare_user_and_settings() {
    getent group dialout >/dev/null || groupadd --system dialout
    getent group beamctl >/dev/null || groupadd --system beamctl
    getent passwd beamctl >/dev/null ||
        useradd --system --gid beamctl --home-dir /var/lib/beamctl --shell /usr/sbin/nologin beamctl
    # systemd cannot make these once the root is read-only.
    install -d -o beamctl -g beamctl -m 750 /var/lib/beamctl
    install -d -o beamctl -g beamctl -m 700 /var/cache/beamctl
    [[ -e $settings ]] || install -D -m 644 "$deploy/beamctl.toml" "$settings"
    (cd / && setpriv --reuid beamctl --regid beamctl --init-groups \
        "$release/bin/beamctl" check-config "$settings" >/dev/null) ||
        fail "the user beamctl cannot run $python with $settings; the install in use is unchanged"
}

switch_release() {
    local previous old
    previous=$(realpath -m "$prefix/current")
    ln -sfn "$release" "$prefix/next"
    mv -T "$prefix/next" "$prefix/current"
    trap - EXIT
    [[ $previous == "$prefix"/releases/* ]] && ln -sfn "$previous" "$prefix/previous"
    for old in "$prefix"/releases/[0-9]*-????; do
        [[ $old == "$release" || $old == "$previous" || ! -d $old/kernels ]] || rm -rf "$old"
    done
}

install_system_files() {
    local rule=/etc/udev/rules.d/70-beamctl.rules
    sed "s|/opt/beamctl|$prefix|" "$deploy/beamctl.service" |
        install -D -m 644 /dev/stdin /etc/systemd/system/beamctl.service
    [[ -e $rule ]] || install -D -m 644 "$deploy/70-beamctl.rules" "$rule"
    ln -sfn "$prefix/current/bin/beamctl" /usr/local/bin/beamctl
    if [[ -d /run/systemd/system ]]; then
        systemctl daemon-reload
        udevadm control --reload || true
    fi
    say "installed. Edit $settings and $rule, then:"
    say "    systemctl enable beamctl && systemctl restart beamctl"
}

parse_arguments "$@"
check_request
build_release
[[ $system ]] && prepare_user_and_settings
switch_release
if [[ $system ]]; then
    install_system_files
else
    say "installed. To run it:"
    say "    NUMBA_CACHE_DIR=$prefix/current/kernels $prefix/current/bin/beamctl serve"
fi
