/* Arm semihosting: the emulator does these on the computer that runs it. */
#ifndef SEMIHOSTING_H
#define SEMIHOSTING_H

#include <stdint.h>

void host_print(const char *text);
/* Prints the text, and makes the emulator exit with 1. */
__attribute__((noreturn)) void host_fail(const char *text);

/* Opens the file that QEMU's `-semihosting-config arg=` names, and makes it if there is none. */
void host_file_open(void);
/* Leaves the part of `data` unchanged that lies beyond the file's end. */
void host_file_read(uint32_t position, void *data, uint32_t size);
void host_file_write(uint32_t position, const void *data, uint32_t size);

#endif
