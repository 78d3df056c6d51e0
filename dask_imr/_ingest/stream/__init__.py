"""Sources too large for memory, which workers read and shuffle into a store."""
