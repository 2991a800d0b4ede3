/* The vector table, and all that runs before main. */
#include <stddef.h>
#include <stdint.h>

#include "semihosting.h"

/* From the linker script. */
extern uint8_t data_in_code[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

int main(void);
/* From board.c. */
void tick_handler(void);
void uart_handler(void);

/* The compiler may call these two by itself, as for the copy of a struct. */
void *memcpy(void *to, const void *from, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    return to;
}

void *memset(void *to, int value, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)to)[i] = (uint8_t)value;
    return to;
}

void reset_handler(void)
{
    memcpy(data_start, data_in_code, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    main();
    host_fail("main has returned\n");
}

/* Ends the emulator, so that the run shows a crash as one, and not as a silent unit. */
static void fault_handler(void)
{
    host_fail("hard fault\n");
}

__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*reset)(void);
    void (*nmi)(void);
    void (*hard_fault)(void); /* Every other fault becomes this one, since none is enabled. */
    void (*unused[11])(void);
    void (*systick)(void);
    void (*uart0_received)(void); /* interrupt 0 */
} vectors = {
    .stack = stack_top,
    .reset = reset_handler,
    .nmi = fault_handler,
    .hard_fault = fault_handler,
    .systick = tick_handler,
    .uart0_received = uart_handler,
};
