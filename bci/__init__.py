"""A real-time brain-computer interface for a prosthetic hand."""

import sys

from bci.moves import MovedFinder

# First, so that a file left behind by an older install cannot answer instead.
sys.meta_path.insert(0, MovedFinder())
