"""How a kernel is run: as Python while that is quicker than compiling it, and as machine code after that.

The answer is the same either way. So this package may look at a clock, which the kernels themselves may not.
"""
