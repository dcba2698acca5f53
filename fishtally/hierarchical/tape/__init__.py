"""Evaluate a PyTensor graph at the speed of machine code, without compiling it.

Numba takes up to a minute over one model. But once the data are known a model's graph is only a
few hundred loops over arrays, and NumPy and SciPy ship those loops compiled. So `translation` turns
the graph into steps of a `recorder`, `linker` lays them out as a tape, and `interpreter`, which is
the same for every model, plays the tape for the sampler.
"""
