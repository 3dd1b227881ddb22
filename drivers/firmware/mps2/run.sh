#!/bin/sh
# Builds the board for a Cortex-M3 and runs it in QEMU. As with example_board.c, standard input and
# output are its UART, and its events go to standard error.
set -eu
here=$(dirname "$0")
image=$(mktemp)
arm-none-eabi-gcc -mcpu=cortex-m3 -mthumb -Os -std=c99 -pedantic -Wall -Wextra -Wconversion -Werror \
    -nostartfiles --specs=nano.specs -T "$here/board.ld" -I "$here/.." \
    "$here/board.c" "$here/../beamctl_device.c" -o "$image"
exec 3<"$image" 4>&2
rm "$image"
exec qemu-system-arm -M mps2-an385 -nodefaults -display none -kernel /dev/fd/3 \
    -chardev stdio,id=link,signal=off -serial chardev:link \
    -chardev file,id=events,path=/dev/fd/4,append=on -serial chardev:events 2>/dev/null
