/* The memory of the MPS2 board with the AN385 image, cut to the size of a small microcontroller. */
MEMORY
{
    CODE (rx) : ORIGIN = 0x00000000, LENGTH = 64K
    RAM (rw)  : ORIGIN = 0x20000000, LENGTH = 16K
}

ENTRY(reset_handler)

SECTIONS
{
    .text : {
        KEEP(*(.vectors))
        *(.text* .rodata*)
    } > CODE

    .ARM.exidx : { *(.ARM.exidx*) } > CODE

    .data : ALIGN(4) {
        data_start = .;
        *(.data*)
        data_end = .;
    } > RAM AT > CODE
    data_in_code = LOADADDR(.data);

    .bss (NOLOAD) : ALIGN(4) {
        bss_start = .;
        *(.bss* COMMON)
        bss_end = .;
    } > RAM

    stack_top = ORIGIN(RAM) + LENGTH(RAM);
    ASSERT(stack_top - bss_end >= 2K, "less than 2 KiB of RAM are left for the stack")
}
