"""From the samples of a radio to observations: find each frame, match it, demodulate it."""
