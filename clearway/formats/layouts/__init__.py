"""Track layouts: OpenStreetMap, RailJSON and railML are read, and SUMO's network is written."""
