#!/bin/sh
# Installs the programs that the tests drive, as root on Debian. Elsewhere it names what is missing.
set -eu

missing=""
command -v arm-none-eabi-gcc >/dev/null || missing="$missing gcc-arm-none-eabi"
[ -d /usr/include/newlib ] || missing="$missing libnewlib-arm-none-eabi"
command -v qemu-system-arm >/dev/null || missing="$missing qemu-system-arm"
[ "${1-}" != arm ] || command -v qemu-aarch64-static >/dev/null || missing="$missing qemu-user-static"
command -v cc >/dev/null || missing="$missing gcc libc6-dev"
command -v chromium >/dev/null || command -v chromium-browser >/dev/null || missing="$missing chromium"
command -v systemd-analyze >/dev/null || missing="$missing systemd"
command -v nec2c >/dev/null || missing="$missing nec2c"
PATH="$PATH:/sbin" ldconfig -p | grep -q "libiio.so.0" || missing="$missing libiio0"
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    export DEBIAN_FRONTEND=noninteractive
    apt-get update -qq
    # shellcheck disable=SC2086
    apt-get install -y -qq --no-install-recommends $missing >/dev/null
else
    echo "Some tests need these packages, which are not installed:$missing" >&2
fi
