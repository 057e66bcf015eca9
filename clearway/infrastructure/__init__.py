"""What does not move: the track layout, its signals and blocks, and the paths over them."""
