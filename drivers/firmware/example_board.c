/* A whole board, to copy from. Its UART is standard input and output, and in place of radiating it
 * prints the emulator's JSON events to standard error. It fits the controller's default settings.
 */
#define _POSIX_C_SOURCE 200809L

#include <poll.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "beamctl_device.h"

enum { ELEMENTS = 15, RF_CHAINS = 10, PHASE_BITS = 6, CODE_MEMORY_BYTES = 2048, POLL_MS = 10 };

static void uart_send(void *context, const uint8_t *bytes, size_t count) {
    (void)context;
    if (write(STDOUT_FILENO, bytes, count) < 0) return; /* the controller asks again */
}

/* A real board loads its shadow registers or its DMA here, then strobes them all at once. */
static bool rf_latch(void *context, const beamctl_design *design) {
    uint16_t row = 0;
    (void)context;
    fprintf(stderr, "{\"event\": \"latched\", \"seq\": %lu, \"mask\": [", (unsigned long)design->seq);
    for (uint16_t m = 0; m < ELEMENTS; m++) {
        fprintf(stderr, "%s%d", m ? ", " : "", beamctl_is_on(design, m));
    }
    fprintf(stderr, "], \"phase_bits\": %d, \"power\": %g, \"codes\": [", PHASE_BITS, design->power);
    for (uint16_t m = 0; m < ELEMENTS; m++) {
        bool on = beamctl_is_on(design, m);
        fputs(m ? ", [" : "[", stderr);
        for (uint16_t l = 0; l < design->length; l++) {
            fprintf(stderr, "%s%d", l ? ", " : "", on ? beamctl_code(design, row, l) : 0);
        }
        fputs("]", stderr);
        if (on) row++;
    }
    fputs("]}\n", stderr);
    return true;
}

/* A real board drops its amplifiers' enable line here. */
static void rf_mute(void *context, beamctl_mute_reason reason) {
    static const char *const names[] = {"boot", "hello", "command", "watchdog", "refused"};
    (void)context;
    fprintf(stderr, "{\"event\": \"muted\", \"reason\": \"%s\"}\n", names[reason]);
}

static uint32_t millis(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000 + (uint32_t)(now.tv_nsec / 1000000);
}

static size_t uart_receive(uint8_t *bytes, size_t room) {
    struct pollfd uart = {.fd = STDIN_FILENO, .events = POLLIN};
    if (poll(&uart, 1, POLL_MS) <= 0) return 0;
    ssize_t count = read(STDIN_FILENO, bytes, room);
    if (count > 0) return (size_t)count;
    poll(NULL, 0, POLL_MS); /* unplugged: keep polling, so that the watchdog runs */
    return 0;
}

int main(void) {
    static uint8_t memory[BEAMCTL_MEMORY_BYTES(ELEMENTS, CODE_MEMORY_BYTES)];
    static beamctl_device device;
    const beamctl_board board = {
        .elements = ELEMENTS,
        .rf_chains = RF_CHAINS,
        .phase_bits = PHASE_BITS,
        .code_memory_bytes = CODE_MEMORY_BYTES,
        .memory = memory,
        .send = uart_send,
        .latch = rf_latch,
        .mute = rf_mute,
    };
    setvbuf(stderr, NULL, _IOLBF, BUFSIZ);
    if (!beamctl_init(&device, &board)) return 1;
    for (;;) {
        uint8_t bytes[64];
        size_t count = uart_receive(bytes, sizeof bytes);
        beamctl_poll(&device, millis(), bytes, count);
    }
}
