/* The addresses are those of QEMU's MPS2 boards. They have more memory, but the image may not use it. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 512K
  RAM   : ORIGIN = 0x20000000, LENGTH = 512K
}
