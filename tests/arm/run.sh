#!/usr/bin/env bash
# Runs the optimiser's tests and one served design on aarch64, under QEMU. It needs Debian 12 with
# qemu-user-static, and uv. Nothing is installed outside build/arm.
#
# usage: run.sh [setup | PYTEST ARGUMENTS...]
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(realpath -m "${ARM_DIR:-build/arm}")
root=$work/root python=$work/python

# Debian's arm64 Python, fetched with package lists of its own so that the machine's are untouched.
unpack_python() {
    mkdir -p "$work"/apt/{lists,archives}/partial "$root.new"
    touch "$work/apt/status"
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" -o Dir::Cache="$work/apt"
        -o APT::Sandbox::User="$(id -un)")
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends python3.11 libstdc++6
    for package in "$work"/apt/archives/*.deb; do dpkg-deb -x "$package" "$root.new"; done
    mv "$root.new" "$root"
}

# Wheels only: this fails if a plain install on aarch64 would need a compiler.
install_packages() {
    uv pip install --quiet --target "$work/packages" --python-platform aarch64-manylinux_2_34 \
        --python-version 3.11 --only-binary :all: --compile-bytecode \
        -r pyproject.toml pytest pytest-timeout hypothesis
    uv pip install --quiet --target "$work/packages" --no-deps --reinstall-package beamctl .
}

# The service starts children with sys.executable, which must therefore be this wrapper.
write_wrapper() {
    cat >"$python" <<END
#!/bin/sh
unset OPENBLAS_CORETYPE PYTHONDONTWRITEBYTECODE
export PYTHONHOME='$root/usr' PYTHONPATH='$work/packages'
export NUMBA_CACHE_DIR="\${NUMBA_CACHE_DIR:-$work/kernels}"
exec qemu-aarch64-static -cpu cortex-a72 -L '$root' -0 '$python' '$root/usr/bin/python3.11' "\$@"
END
    chmod +x "$python"
}

command -v qemu-aarch64-static >/dev/null || { echo "Install qemu-user-static first." >&2; exit 1; }
[[ -d $root ]] || unpack_python
install_packages
write_wrapper
"$python" -c 'import platform; assert platform.machine() == "aarch64"'
[[ ${1-} == setup ]] && exit

"$python" -m beamctl compile
(($#)) || set -- tests/arm tests/beamctl/optimizer
"$python" -m pytest -q --timeout 0 -o faulthandler_timeout=0 -p no:cacheprovider "$@"
