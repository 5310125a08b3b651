"""Rule S17: tells a fault of the electrodes or the amplifier from what the wearer does."""
