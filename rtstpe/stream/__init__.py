"""From a source's chunks and markers to filtered, stimulus-locked epochs."""
