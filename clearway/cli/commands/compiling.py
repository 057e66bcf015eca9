"""`clearway compile`: compile ahead of the first use."""

import logging

from clearway.errors import InputError


def compile_() -> None:
    """Compile the inner loops now, as for an image or a read-only install."""
    from clearway.compilation.cache import is_compiled, lasting_folder
    from clearway.compilation.workers import load_kernels
    from clearway.dynamics import eco_driving, integration
    from clearway.scheduling import graph, stairway

    kernels = (*stairway.KERNELS, *graph.KERNELS, *eco_driving.KERNELS, integration.exercise)
    if all(map(is_compiled, (*kernels, *graph.FIRST_KERNELS))):
        print("All is compiled.")
        return
    folder = lasting_folder()
    took_s = load_kernels(kernels)
    # These are among the others, but a run looks for them as a set of their own.
    took_s += load_kernels(graph.FIRST_KERNELS, logging.DEBUG)
    if not all(map(is_compiled, kernels)):
        raise InputError(str(folder), "has not taken all the compiled code; is the disk full?")
    print(f"Compiled in {took_s:.0f} s, into {folder}")
