/* Memory of Arm's MPS2 board with the AN385 image, a Cortex-M3. */
MEMORY {
    code (rx) : ORIGIN = 0x00000000, LENGTH = 64K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 16K
}
ENTRY(on_reset)
SECTIONS {
    .text : {
        LONG(ORIGIN(ram) + LENGTH(ram)) /* the first stack pointer */
        KEEP(*(.vectors))
        *(.text* .rodata*)
    } > code
    .data : { *(.data*) } > ram
    ASSERT(SIZEOF(.data) == 0, "on_reset copies no initialised variables")
    .bss : {
        bss_start = .;
        *(.bss* COMMON)
        bss_end = .;
    } > ram
}
