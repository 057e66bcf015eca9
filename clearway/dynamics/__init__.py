"""How one train moves: rolling stock, running times, and driving on little energy."""
