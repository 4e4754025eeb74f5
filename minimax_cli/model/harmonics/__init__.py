"""Long sums of sines and cosines in steps of one frequency: found in the term graph, and evaluated by FFT."""
