#include "semihosting.h"

enum {
    SYS_OPEN = 0x01,
    SYS_WRITE0 = 0x04,
    SYS_WRITE = 0x05,
    SYS_READ = 0x06,
    SYS_SEEK = 0x0A,
    SYS_GET_CMDLINE = 0x15,
    SYS_EXIT = 0x18
};
enum { MODE_UPDATE = 3, MODE_CREATE = 7 }; /* fopen's "r+b" and "w+b" */
#define RUN_TIME_ERROR 0x20023

static uintptr_t file;

/* Most operations take the address of a block of words as their argument. */
static int32_t call(uint32_t operation, const void *argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return (int32_t)r0;
}

void host_print(const char *text)
{
    call(SYS_WRITE0, text);
}

void host_fail(const char *text)
{
    host_print(text);
    for (;;)
        call(SYS_EXIT, (const void *)RUN_TIME_ERROR);
}

void host_file_open(void)
{
    char path[512];
    uintptr_t line[] = {(uintptr_t)path, sizeof path};
    if (call(SYS_GET_CMDLINE, line) != 0)
        host_fail("the path of the flash file is too long\n");
    /* With no `arg`, QEMU gives the image's own path, which must not be overwritten. */
    uintptr_t length = line[1];
    for (unsigned i = 0; i < 4; i++) {
        if (length < 4 || path[length - 4 + i] != ".bin"[i])
            host_fail("name the flash file with -semihosting-config arg=FILE.bin\n");
    }

    int32_t handle = call(SYS_OPEN, (uintptr_t[]){(uintptr_t)path, MODE_UPDATE, length});
    if (handle < 0)
        handle = call(SYS_OPEN, (uintptr_t[]){(uintptr_t)path, MODE_CREATE, length});
    if (handle < 0)
        host_fail("cannot open the flash file\n");
    file = (uintptr_t)handle;
}

/* Returns the number of bytes that were not moved. */
static int32_t transfer(uint32_t operation, uint32_t position, const void *data, uint32_t size)
{
    if (call(SYS_SEEK, (uintptr_t[]){file, position}) != 0)
        host_fail("cannot seek in the flash file\n");
    return call(operation, (uintptr_t[]){file, (uintptr_t)data, size});
}

void host_file_read(uint32_t position, void *data, uint32_t size)
{
    transfer(SYS_READ, position, data, size);
}

void host_file_write(uint32_t position, const void *data, uint32_t size)
{
    if (transfer(SYS_WRITE, position, data, size) != 0)
        host_fail("cannot write the flash file\n");
}
