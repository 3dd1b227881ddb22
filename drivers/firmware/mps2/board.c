/* A bare-metal board for Arm's MPS2 AN385, a Cortex-M3 that QEMU emulates. UART 0 is the link. In
 * place of radiating, it prints JSON events on UART 1. It fits the controller's default settings.
 */
#include <string.h>

#include "beamctl_device.h"

enum { ELEMENTS = 15, RF_CHAINS = 10, PHASE_BITS = 6, CODE_MEMORY_BYTES = 2048 };
enum { CLOCK_HZ = 25000000, BAUD = 921600, TICK_MS = 5, INBOX_BYTES = 2048 };

typedef volatile struct {
    uint32_t data, state, control, interrupt, divider;
} uart;
enum { TX_FULL = 1, RX_READY = 2, TX_ENABLE = 1, RX_ENABLE = 2, RX_INTERRUPT_ENABLE = 8 };

#define LINK ((uart *)0x40004000)
#define EVENTS ((uart *)0x40005000)
#define SYSTICK_CONTROL (*(volatile uint32_t *)0xE000E010)
#define SYSTICK_RELOAD (*(volatile uint32_t *)0xE000E014)
#define NVIC_ENABLE (*(volatile uint32_t *)0xE000E100)

static volatile uint32_t now_ms, received, taken;
static volatile uint8_t inbox[INBOX_BYTES];

static void on_tick(void) { now_ms += TICK_MS; }

/* Only the main loop calls the protocol. A byte that does not fit is lost, and is sent again. */
static void on_receive(void) {
    LINK->interrupt = RX_READY;
    while (LINK->state & RX_READY) {
        uint8_t byte = (uint8_t)LINK->data;
        if (received - taken < INBOX_BYTES) inbox[received++ % INBOX_BYTES] = byte;
    }
}

static void put(uart *port, uint8_t byte) {
    while (port->state & TX_FULL) continue;
    port->data = byte;
}

static void print(const char *text) {
    while (*text) put(EVENTS, (uint8_t)*text++);
}

static void print_number(uint32_t number) {
    if (number >= 10) print_number(number / 10);
    put(EVENTS, (uint8_t)('0' + number % 10));
}

static void uart_send(void *context, const uint8_t *bytes, size_t count) {
    (void)context;
    while (count--) put(LINK, *bytes++);
}

static bool rf_latch(void *context, const beamctl_design *design) {
    uint16_t row = 0;
    (void)context;
    print("{\"event\":\"latched\",\"seq\":");
    print_number(design->seq);
    for (uint16_t m = 0; m < ELEMENTS; m++) {
        print(m ? "," : ",\"mask\":[");
        print_number(beamctl_is_on(design, m));
    }
    for (uint16_t m = 0; m < ELEMENTS; m++) {
        bool on = beamctl_is_on(design, m);
        print(m ? "],[" : "],\"codes\":[[");
        for (uint16_t l = 0; l < design->length; l++) {
            if (l) print(",");
            print_number(on ? beamctl_code(design, row, l) : 0);
        }
        if (on) row++;
    }
    print("]]}\n");
    return true;
}

static void rf_mute(void *context, beamctl_mute_reason reason) {
    static const char *const names[] = {"boot", "hello", "command", "watchdog", "refused"};
    (void)context;
    print("{\"event\":\"muted\",\"reason\":\"");
    print(names[reason]);
    print("\"}\n");
}

/* A fault stops the protocol's watchdog too, so a real board drops its amplifiers here. */
static void on_fault(void) {
    print("{\"event\":\"muted\",\"reason\":\"fault\"}\n");
    for (;;) __asm__ volatile("wfi");
}

static void run(void) {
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
    if (!beamctl_init(&device, &board)) on_fault();
    for (;;) {
        uint8_t bytes[64];
        size_t count = 0;
        while (count < sizeof bytes && taken != received) {
            bytes[count++] = inbox[taken % INBOX_BYTES];
            taken++;
        }
        beamctl_poll(&device, now_ms, bytes, count);
        if (taken == received) __asm__ volatile("wfi");
    }
}

void on_reset(void) {
    extern uint8_t bss_start[], bss_end[];
    memset(bss_start, 0, (size_t)(bss_end - bss_start));
    LINK->divider = EVENTS->divider = CLOCK_HZ / BAUD;
    LINK->control = TX_ENABLE | RX_ENABLE | RX_INTERRUPT_ENABLE;
    EVENTS->control = TX_ENABLE;
    NVIC_ENABLE = 1; /* interrupt 0: UART 0 has received */
    SYSTICK_RELOAD = CLOCK_HZ / 1000 * TICK_MS - 1;
    SYSTICK_CONTROL = 7; /* on, with its interrupt, at the core's clock */
    run();
}

/* From exception 1: reset, NMI and hard fault; then SysTick at 15, and interrupt 0 at 16. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    on_reset, on_fault, on_fault, [14] = on_tick, on_receive,
};
