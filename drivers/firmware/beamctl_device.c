#include "beamctl_device.h"

#include <string.h>

#if BEAMCTL_MAX_CHUNK_BYTES < 16 || BEAMCTL_MAX_CHUNK_BYTES > 256
#error "BEAMCTL_MAX_CHUNK_BYTES must be from 16 to 256"
#endif

enum { VERSION = 1, REPLY_BIT = 0x80, MAX_PHASE_BITS = 16 };
enum { SLIP_END = 0xC0, SLIP_ESC = 0xDB, SLIP_ESC_END = 0xDC, SLIP_ESC_ESC = 0xDD };
enum { KIND_HELLO = 1, KIND_HEARTBEAT, KIND_MUTE, KIND_STAGE, KIND_LATCH };
enum {
    STATUS_OK,
    STATUS_GAP,
    STATUS_BOOTED,
    STATUS_EXPIRED,
    STATUS_BAD_VERSION,
    STATUS_BAD_REQUEST,
    STATUS_BAD_IMAGE,
    STATUS_BOARD_FAULT
};
enum {
    HEADER_BYTES = 4,
    CRC_BYTES = 4,
    STAGE_BYTES = 6,
    LATCH_BYTES = 10,
    IMAGE_HEADER_BYTES = 10,
    COMPLEX_BYTES = 8,
    MAX_REPLY_BYTES = HEADER_BYTES + 7 + 12 + BEAMCTL_MAX_ELEMENTS / 8 + CRC_BYTES
};

/* Bytes */

static uint16_t get16(const uint8_t *p) { return (uint16_t)(p[0] | (unsigned)p[1] << 8); }

static uint32_t get32(const uint8_t *p) { return get16(p) | (uint32_t)get16(p + 2) << 16; }

static float get_float(const uint8_t *p) {
    uint32_t bits = get32(p);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static uint8_t *put(uint8_t *p, uint32_t value, int count) {
    for (; count > 0; count--, value >>= 8) *p++ = (uint8_t)value;
    return p;
}

static bool get_bit(const uint8_t *bytes, uint32_t bit) { return bytes[bit / 8] >> bit % 8 & 1; }

static uint16_t bitmap_bytes(const beamctl_board *board) {
    return (uint16_t)((board->elements + 7) / 8);
}

/* zlib's CRC-32, continued from `crc`, four bits at a time. */
static uint32_t crc32_of(uint32_t crc, const uint8_t *bytes, size_t count) {
    static const uint32_t table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
        0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
        0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C};
    crc = ~crc;
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}

/* Staging and latching */

static uint32_t bank_bytes(const beamctl_board *board) {
    return (uint32_t)BEAMCTL_BANK_BYTES(board->elements, board->code_memory_bytes);
}

/* Parts of two transfers never meet: another number empties the staging bank. */
static void select_transfer(beamctl_device *device, uint16_t transfer) {
    if (transfer == device->transfer) return;
    device->transfer = transfer;
    device->staged_bytes = 0;
    device->staged_crc = 0;
}

static void mute(beamctl_device *device, beamctl_mute_reason reason) {
    if (device->on_air) device->board.mute(device->board.context, reason);
    device->on_air = 0;
    select_transfer(device, 0);
}

static uint8_t stage(beamctl_device *device, const uint8_t *payload, size_t size) {
    uint16_t transfer = get16(payload);
    uint32_t offset = get32(payload + 2), count = (uint32_t)(size - STAGE_BYTES);
    uint32_t capacity = bank_bytes(&device->board);
    if (transfer == 0 || offset > capacity || count > capacity - offset) return STATUS_BAD_REQUEST;
    select_transfer(device, transfer);
    if (offset > device->staged_bytes) return STATUS_GAP;

    uint32_t known = device->staged_bytes - offset;
    if (known < count) {
        const uint8_t *fresh = payload + STAGE_BYTES + known;
        size_t fresh_bytes = (size_t)(count - known);
        memcpy(device->staging + device->staged_bytes, fresh, fresh_bytes);
        device->staged_crc = crc32_of(device->staged_crc, fresh, fresh_bytes);
        device->staged_bytes = offset + count;
    }
    return STATUS_OK;
}

/* Describe the staged image. False if it does not fit this board. */
static bool read_design(const beamctl_device *device, beamctl_design *design) {
    const beamctl_board *board = &device->board;
    uint32_t body_offset = (uint32_t)IMAGE_HEADER_BYTES + bitmap_bytes(board);
    if (device->staged_bytes < body_offset) return false;

    design->seq = get32(device->staging);
    design->length = get16(device->staging + 4);
    design->power = get_float(device->staging + 6);
    design->phase_bits = board->phase_bits;
    design->mask = device->staging + IMAGE_HEADER_BYTES;
    design->body = device->staging + body_offset;
    design->active = 0;
    for (uint16_t m = 0; m < 8 * bitmap_bytes(board); m++) {
        if (!get_bit(design->mask, m)) continue;
        if (m >= board->elements) return false;
        design->active++;
    }

    uint32_t rows = design->active;
    uint32_t body_bytes = board->wants_covariance
                              ? rows * (rows + 1) / 2 * COMPLEX_BYTES
                              : (rows * design->length * board->phase_bits + 7) / 8;
    return rows <= board->rf_chains && (design->length == 0) == board->wants_covariance &&
           device->staged_bytes == body_offset + body_bytes;
}

static uint8_t latch(beamctl_device *device, const uint8_t *payload) {
    const beamctl_board *board = &device->board;
    uint16_t transfer = get16(payload);
    uint32_t size = get32(payload + 2);
    beamctl_design design;
    if (transfer == 0) return STATUS_BAD_REQUEST;
    if (transfer == device->on_air) return STATUS_OK;
    select_transfer(device, transfer);
    if (device->staged_bytes < size) return STATUS_GAP;
    if (device->staged_bytes != size || device->staged_crc != get32(payload + 6) ||
        !read_design(device, &design)) {
        mute(device, BEAMCTL_MUTE_REFUSED);
        return STATUS_BAD_IMAGE;
    }

    device->on_air = transfer; /* first, so that a failed latch reaches the mute hook */
    if (!board->latch(board->context, &design)) {
        mute(device, BEAMCTL_MUTE_REFUSED);
        return STATUS_BOARD_FAULT;
    }
    device->staging = board->memory + (device->staging == board->memory ? bank_bytes(board) : 0);
    select_transfer(device, 0);
    return STATUS_OK;
}

/* Requests and replies */

static uint8_t handle(beamctl_device *device, uint32_t now_ms, size_t size) {
    const uint8_t *payload = device->frame + HEADER_BYTES;
    uint8_t version = device->frame[0], kind = device->frame[1];
    if (kind == KIND_MUTE) {
        mute(device, BEAMCTL_MUTE_COMMAND);
        return STATUS_OK;
    }
    if (version != VERSION) return STATUS_BAD_VERSION;
    if (kind == KIND_HELLO) {
        mute(device, BEAMCTL_MUTE_HELLO);
        device->session = STATUS_OK;
    }
    if (device->session != STATUS_OK) return device->session;
    if (kind == KIND_HELLO || kind == KIND_HEARTBEAT) {
        device->fed_ms = now_ms;
        return STATUS_OK;
    }
    if (kind == KIND_STAGE && size > STAGE_BYTES) return stage(device, payload, size);
    if (kind == KIND_LATCH && size == LATCH_BYTES) return latch(device, payload);
    return STATUS_BAD_REQUEST;
}

static void send_frame(const beamctl_board *board, const uint8_t *frame, const uint8_t *end) {
    uint8_t line[2 * MAX_REPLY_BYTES + 2];
    size_t count = 0;
    line[count++] = SLIP_END;
    for (; frame < end; frame++) {
        if (*frame == SLIP_END || *frame == SLIP_ESC) {
            line[count++] = SLIP_ESC;
            line[count++] = *frame == SLIP_END ? SLIP_ESC_END : SLIP_ESC_ESC;
        } else {
            line[count++] = *frame;
        }
    }
    line[count++] = SLIP_END;
    board->send(board->context, line, count);
}

static void reply(const beamctl_device *device, uint8_t status) {
    const beamctl_board *board = &device->board;
    uint8_t kind = device->frame[1], frame[MAX_REPLY_BYTES], *p = frame;
    p = put(p, VERSION, 1);
    p = put(p, kind | REPLY_BIT, 1);
    p = put(p, get16(device->frame + 2), 2);
    p = put(p, status, 1);
    p = put(p, device->on_air, 2);
    p = put(p, device->staged_bytes, 4);
    if (kind == KIND_HELLO && status == STATUS_OK) {
        p = put(p, board->elements, 2);
        p = put(p, board->rf_chains, 2);
        p = put(p, board->phase_bits, 1);
        p = put(p, board->wants_covariance, 1);
        p = put(p, board->code_memory_bytes, 4);
        p = put(p, BEAMCTL_MAX_CHUNK_BYTES, 2);
    }
    memcpy(p, device->failed, bitmap_bytes(board));
    p += bitmap_bytes(board);
    p = put(p, crc32_of(0, frame, (size_t)(p - frame)), CRC_BYTES);
    send_frame(board, frame, p);
}

static void end_frame(beamctl_device *device, uint32_t now_ms) {
    size_t count = device->frame_bytes;
    bool whole = !device->damaged && !device->escaped && count >= HEADER_BYTES + CRC_BYTES;
    device->frame_bytes = 0;
    device->damaged = device->escaped = false;
    if (!whole || device->frame[1] & REPLY_BIT) return;
    count -= CRC_BYTES;
    if (crc32_of(0, device->frame, count) != get32(device->frame + count)) return;
    reply(device, handle(device, now_ms, count - HEADER_BYTES));
}

static void take_byte(beamctl_device *device, uint8_t byte) {
    if (device->escaped) {
        device->escaped = false;
        if (byte != SLIP_ESC_END && byte != SLIP_ESC_ESC) device->damaged = true;
        byte = byte == SLIP_ESC_END ? SLIP_END : SLIP_ESC;
    } else if (byte == SLIP_ESC) {
        device->escaped = true;
        return;
    }
    if (device->frame_bytes == sizeof device->frame) {
        device->damaged = true;
    } else {
        device->frame[device->frame_bytes++] = byte;
    }
}

/* The public functions */

bool beamctl_init(beamctl_device *device, const beamctl_board *board) {
    if (!board->mute) return false;
    board->mute(board->context, BEAMCTL_MUTE_BOOT);
    memset(device, 0, sizeof *device);
    device->board = *board;
    device->session = STATUS_BOOTED;
    device->staging = board->memory;
    return board->memory && board->send && board->latch && board->rf_chains >= 1 &&
           board->rf_chains <= board->elements && board->elements <= BEAMCTL_MAX_ELEMENTS &&
           board->phase_bits >= 1 && board->phase_bits <= MAX_PHASE_BITS;
}

void beamctl_poll(beamctl_device *device, uint32_t now_ms, const uint8_t *bytes, size_t count) {
    if (device->session == STATUS_OK && now_ms - device->fed_ms >= BEAMCTL_WATCHDOG_MS) {
        device->session = STATUS_EXPIRED;
        mute(device, BEAMCTL_MUTE_WATCHDOG);
    }
    for (size_t i = 0; i < count; i++) {
        if (bytes[i] == SLIP_END) {
            end_frame(device, now_ms);
        } else {
            take_byte(device, bytes[i]);
        }
    }
}

void beamctl_set_failed(beamctl_device *device, uint16_t element, bool failed) {
    if (element >= device->board.elements) return;
    uint8_t bit = (uint8_t)(1U << element % 8), *byte = &device->failed[element / 8];
    *byte = (uint8_t)(failed ? *byte | bit : *byte & ~bit);
}

bool beamctl_is_on(const beamctl_design *design, uint16_t element) {
    return get_bit(design->mask, element);
}

uint16_t beamctl_code(const beamctl_design *design, uint16_t row, uint16_t sample) {
    uint32_t first = ((uint32_t)row * design->length + sample) * design->phase_bits, bits = 0;
    for (uint32_t i = (first + design->phase_bits + 7) / 8; i > first / 8; i--) {
        bits = bits << 8 | design->body[i - 1];
    }
    return (uint16_t)(bits >> first % 8 & ((1UL << design->phase_bits) - 1));
}

void beamctl_covariance(const beamctl_design *design, uint16_t row, uint16_t column, float *re,
                        float *im) {
    uint32_t top = row < column ? row : column, right = row < column ? column : row;
    uint32_t entry = top * design->active - top * (top + 1) / 2 + right;
    *re = get_float(design->body + entry * COMPLEX_BYTES);
    *im = get_float(design->body + entry * COMPLEX_BYTES + sizeof(float));
    if (row > column) *im = -*im;
}
