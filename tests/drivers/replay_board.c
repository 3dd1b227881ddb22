/* Plays a script to the firmware and prints every hook call. See support/serial_link.py.
 *
 * Arguments: elements, RF chains, phase bits, wants covariance, code memory.
 * Lines: "boot", "fail ELEMENT 0|1", "poll MILLISECONDS COUNT HEX", "break" (latches fail).
 */
#define _POSIX_C_SOURCE 200809L

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "beamctl_device.h"

static beamctl_board board;
static bool broken;
/* The body on air and a copy of it, to show that staging never writes there. */
static const uint8_t *on_air;
static uint8_t *on_air_copy;
static size_t on_air_bytes;

static void print_hex(const void *bytes, size_t count) {
    for (const uint8_t *p = bytes; count > 0; count--, p++) {
        putchar_unlocked("0123456789abcdef"[*p >> 4]);
        putchar_unlocked("0123456789abcdef"[*p & 15]);
    }
}

static void print_send(void *context, const uint8_t *bytes, size_t count) {
    (void)context;
    printf("send ");
    print_hex(bytes, count);
    puts("");
}

static void print_row(const beamctl_design *design, uint16_t row) {
    for (uint16_t l = 0; l < design->length; l++) {
        uint16_t code = beamctl_code(design, row, l);
        print_hex(&code, sizeof code);
    }
    for (uint16_t column = 0; board.wants_covariance && column < design->active; column++) {
        float entry[2];
        beamctl_covariance(design, row, column, &entry[0], &entry[1]);
        print_hex(entry, sizeof entry);
    }
}

static bool print_latch(void *context, const beamctl_design *design) {
    (void)context;
    if (broken) return false;
    printf("latched %lu ", (unsigned long)design->seq);
    for (uint16_t m = 0; m < board.elements; m++) putchar(beamctl_is_on(design, m) ? '1' : '0');
    putchar(' ');
    for (uint16_t row = 0; row < design->active; row++) print_row(design, row);
    puts("");
    on_air = design->body;
    on_air_bytes = board.code_memory_bytes;
    memcpy(on_air_copy, on_air, on_air_bytes);
    return true;
}

static void print_mute(void *context, beamctl_mute_reason reason) {
    static const char *const names[] = {"boot", "hello", "command", "watchdog", "refused"};
    (void)context;
    printf("muted %s\n", names[reason]);
    on_air = NULL;
}

static unsigned read_number(void) {
    unsigned value;
    if (scanf("%u", &value) != 1) abort();
    return value;
}

static int read_digit(void) {
    int c = getchar_unlocked();
    return c <= '9' ? c - '0' : c - 'a' + 10;
}

static void poll_device(beamctl_device *device) {
    uint32_t now_ms = read_number();
    size_t count = read_number();
    uint8_t *bytes = malloc(count);
    getchar();
    for (size_t i = 0; i < count; i++) {
        int high = read_digit();
        bytes[i] = (uint8_t)(high << 4 | read_digit());
    }
    beamctl_poll(device, now_ms, bytes, count);
    free(bytes);
    assert(!on_air || memcmp(on_air, on_air_copy, on_air_bytes) == 0);
}

int main(int argc, char **argv) {
    beamctl_device device;
    char word[8];
    assert(argc == 6);
    board.elements = (uint16_t)atoi(argv[1]);
    board.rf_chains = (uint16_t)atoi(argv[2]);
    board.phase_bits = (uint8_t)atoi(argv[3]);
    board.wants_covariance = atoi(argv[4]);
    board.code_memory_bytes = (uint32_t)atoi(argv[5]);
    board.memory = malloc(BEAMCTL_MEMORY_BYTES(board.elements, board.code_memory_bytes));
    board.send = print_send;
    board.latch = print_latch;
    board.mute = print_mute;
    on_air_copy = malloc(board.code_memory_bytes);
    while (scanf("%7s", word) == 1) {
        if (strcmp(word, "boot") == 0 && !beamctl_init(&device, &board)) return 2;
        if (strcmp(word, "poll") == 0) poll_device(&device);
        if (strcmp(word, "break") == 0) broken = true;
        if (strcmp(word, "fail") == 0) {
            uint16_t element = (uint16_t)read_number();
            beamctl_set_failed(&device, element, read_number());
        }
    }
    return 0;
}
