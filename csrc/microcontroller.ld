/* An image for the emulator, which loads it, sets the stack pointer and calls the entry. */
SECTIONS
{
    . = 0x10000;
    .harness : { *harness.o(.text* .rodata* .srodata* .sdata*) }
    .libraries : { *.a:*(.text* .rodata* .srodata*) }
    /* What is left is the controller, so this section's size is its flash. */
    .controller : { *(.text* .rodata* .srodata* .sdata*) }
    .data : { *(.data* .got*) }
    .bss : { *(.sbss* .bss* COMMON) }
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab* .eh_frame*) }
}
