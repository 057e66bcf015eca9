"""`clearway compile`: compile ahead of the first use."""

import logging


def compile_() -> None:
    """Compile the inner loops now, as for an image or a read-only install."""
    from clearway.compilation.cache import writable_folder
    from clearway.compilation.workers import load_kernels
    from clearway.dynamics import eco_driving, integration
    from clearway.scheduling import graph, stairway

    took_s = load_kernels(
        (*stairway.KERNELS, *graph.KERNELS, *eco_driving.KERNELS, integration.exercise)
    )
    # These are among the others, but a run looks for them as a set of their own.
    took_s += load_kernels(graph.FIRST_KERNELS, logging.DEBUG)
    print(f"Compiled in {took_s:.0f} s, into {writable_folder()}" if took_s else "All is compiled.")
