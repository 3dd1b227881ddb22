/* The device's end of beamctl's serial protocol, version 1. See docs/serial-protocol.md.
 *
 * C99, with no allocation and no global state. Call every function from one context, such as the
 * main loop: none of them is safe against an interrupt that calls another.
 */
#ifndef BEAMCTL_DEVICE_H
#define BEAMCTL_DEVICE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BEAMCTL_MAX_ELEMENTS 256
#define BEAMCTL_WATCHDOG_MS 500

/* The most image bytes in one frame, from 16 to 256. Up to four such frames arrive back to back,
 * so lower it, for the whole build, if the UART's receive buffer is small. */
#ifndef BEAMCTL_MAX_CHUNK_BYTES
#define BEAMCTL_MAX_CHUNK_BYTES 256
#endif

/* The size of `beamctl_board.memory`: one bank for the design on air and one for the next. */
#define BEAMCTL_BANK_BYTES(elements, code_bytes) (10UL + ((elements) + 7UL) / 8 + (code_bytes))
#define BEAMCTL_MEMORY_BYTES(elements, code_bytes) (2 * BEAMCTL_BANK_BYTES(elements, code_bytes))

typedef enum {
    BEAMCTL_MUTE_BOOT,
    BEAMCTL_MUTE_HELLO,
    BEAMCTL_MUTE_COMMAND,
    BEAMCTL_MUTE_WATCHDOG,
    BEAMCTL_MUTE_REFUSED
} beamctl_mute_reason;

/* A whole, checked design. Read it with the accessors at the end of this file. The bytes that it
 * points to do not change until the next latch or mute has returned. */
typedef struct {
    uint32_t seq;    /* the controller's design number */
    uint16_t active; /* elements that are on, and so rows of codes */
    uint16_t length; /* codes in a row; 0 for a covariance */
    uint8_t phase_bits;
    float power;
    const uint8_t *mask;
    const uint8_t *body;
} beamctl_design;

typedef struct {
    uint16_t elements;
    uint16_t rf_chains;
    uint8_t phase_bits;
    bool wants_covariance;
    uint32_t code_memory_bytes;
    uint8_t *memory; /* BEAMCTL_MEMORY_BYTES(elements, code_memory_bytes) */

    void *context; /* handed to each hook */
    /* Queue one frame, of at most 124 bytes, for the UART. Drop it rather than block: the
     * controller asks again. */
    void (*send)(void *context, const uint8_t *bytes, size_t count);
    /* Switch to the mask and codes in one step, and radiate. False if that failed: mute follows. */
    bool (*latch)(void *context, const beamctl_design *design);
    /* Stop radiating before returning. Called at boot, and whenever a design leaves the air. */
    void (*mute)(void *context, beamctl_mute_reason reason);
} beamctl_board;

/* Every field is private. */
typedef struct {
    beamctl_board board;
    uint8_t session;
    uint32_t fed_ms;
    uint16_t on_air;
    uint16_t transfer;
    uint8_t *staging;
    uint32_t staged_bytes;
    uint32_t staged_crc;
    uint8_t failed[BEAMCTL_MAX_ELEMENTS / 8];
    uint8_t frame[4 + 6 + BEAMCTL_MAX_CHUNK_BYTES + 4];
    size_t frame_bytes;
    bool escaped;
    bool damaged;
} beamctl_device;

/* Mute the board and start. Copies `board`. False if it has a null or is out of range: then call
 * nothing else. */
bool beamctl_init(beamctl_device *device, const beamctl_board *board);

/* Run the watchdog, then take the bytes received, if any. Call it at least every 10 ms. `now_ms`
 * may wrap. */
void beamctl_poll(beamctl_device *device, uint32_t now_ms, const uint8_t *bytes, size_t count);

/* Report or clear an element's fault. The controller leaves it out of its next design. */
void beamctl_set_failed(beamctl_device *device, uint16_t element, bool failed);

bool beamctl_is_on(const beamctl_design *design, uint16_t element);

/* Rows count the elements that are on, in order. The phase is 2 pi code / 2^phase_bits. */
uint16_t beamctl_code(const beamctl_design *design, uint16_t row, uint16_t sample);

/* One entry of the covariance of the elements that are on. */
void beamctl_covariance(const beamctl_design *design, uint16_t row, uint16_t column, float *re,
                        float *im);

#ifdef __cplusplus
}
#endif

#endif
