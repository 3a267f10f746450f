"""Tables of text and frames: their layout, cells and clocks."""
