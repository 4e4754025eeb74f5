"""From a spec's expression trees to terms."""
