"""The baseline's profiles and the kernel's sums over the past, in which an intensity is linear."""
