/* The least firmware that shows it runs. With SLEEP it waits for an interrupt that never comes. */
#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define BOOTS REGISTER(0x20008000U)
#define LAPS REGISTER(0x20008004U)
#define COMMAND REGISTER(0x20008008U)
#define FAULTED REGISTER(0x2000800CU)
#define DEMCR REGISTER(0xE000EDFCU)
#define IWDG_KR REGISTER(0x40003000U)

enum { BREAK = 1, START_WATCHDOG = 2 };

void reset(void);
static void fault(void);

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20050000U, reset, fault, fault};

/* Initialised data is linked in RAM and loaded in flash. */
__attribute__((used)) static volatile char initialised[] = "kept in flash, meant for RAM";

static void fault(void) {
    FAULTED = 1;
    for (;;) {
    }
}

void reset(void) {
    BOOTS += 1;
    LAPS = 0;
    COMMAND = 0;
    FAULTED = 0;
    DEMCR |= 1U << 24;
    for (;;) {
#ifdef SLEEP
        __asm__ volatile("wfi");
#endif
        LAPS += 1;
        if (COMMAND == BREAK) {
            __asm__ volatile("bkpt 1");
        }
        if (COMMAND == START_WATCHDOG) {
            IWDG_KR = 0xCCCCU;
            COMMAND = 0;
        }
    }
}
