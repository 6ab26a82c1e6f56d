/* The start-up of each small test program. Addresses are typed from the manuals, apart from the emulator's. */
#include <stdint.h>

#define REG(address) (*(volatile uint32_t *)(address))
#define ASM(text) __asm__ volatile(text ::: "memory")
#define out ((volatile uint32_t *)0x20008000)

#define AHB1ENR REG(0x40023830)
#define APB1ENR REG(0x40023840)
#define ICSR REG(0xE000ED04)
#define AIRCR REG(0xE000ED0C)
#define SHCSR REG(0xE000ED24)
#define CFSR REG(0xE000ED28)
#define FPU_ON() do { REG(0xE000ED88) = 0xF00000; ASM("dsb\n isb"); } while (0)
#define ENABLE(irq) (REG(0xE000E100 + (irq) / 32 * 4) = 1u << (irq) % 32)
#define PEND(irq) (REG(0xE000E200 + (irq) / 32 * 4) = 1u << (irq) % 32)
#define PRIORITY(irq) (*(volatile uint8_t *)(0xE000E400 + (irq)))
#define TIM2(offset) REG(0x40000000 + (offset))
#define USART2(offset) REG(0x40004400 + (offset))
#define DMA1(offset) REG(0x40026000 + (offset))

static inline void note(uint32_t value)
{
    out[++out[0]] = value;
}

static inline uint32_t ipsr(void)
{
    uint32_t number;
    __asm__ volatile("mrs %0, ipsr" : "=r"(number));
    return number;
}

/* PD5 and PD6, at 115200 baud from the HSI. */
static inline void usart2_start(uint32_t cr1, uint32_t cr3)
{
    AHB1ENR |= 1 << 3 | 1 << 21;
    APB1ENR |= 1 << 17;
    REG(0x40020C20) = 0x07700000;
    REG(0x40020C00) = 0x2800;
    USART2(0x0C) = 139;
    USART2(0x08) = cr3;
    USART2(0x00) = cr1 | 1;
}

void run(void);

/* Notes the exception, CFSR, HFSR and BFAR. */
__attribute__((used)) static void note_fault(void)
{
    note(ipsr());
    note(CFSR);
    note(REG(0xE000ED2C));
    note(REG(0xE000ED38));
    for (;;) {
        ASM("wfi");
    }
}

__attribute__((naked)) void fault(void)
{
    ASM("ldr r0, =0x20007000\n mov sp, r0\n b note_fault");
}

/* The linker makes each of these `fault`, unless the program defines it. */
void handler(void);
void hard_fault(void);

void reset(void)
{
    out[0] = 0;
    run();
    for (;;) {
        ASM("wfi");
    }
}

__attribute__((section(".vectors"), used)) static void (*const vectors[114])(void) = {
    (void (*)(void))0x20004000, reset, fault, hard_fault, fault, fault, fault, [7 ... 113] = handler};
