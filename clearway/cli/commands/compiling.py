"""`clearway compile`: compile ahead of the first use."""


def compile_() -> None:
    """Compile the inner loops now, as for an image or a read-only install."""
    from clearway.compilation.cache import writable_folder
    from clearway.compilation.workers import load_kernels
    from clearway.dynamics import eco_driving, integration
    from clearway.scheduling import graph, stairway

    took_s = load_kernels(
        (*stairway.KERNELS, *graph.KERNELS, *eco_driving.KERNELS, integration.exercise)
    )
    print(f"Compiled in {took_s:.0f} s, into {writable_folder()}" if took_s else "All is compiled.")
