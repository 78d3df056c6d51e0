"""From a source of any kind and size to blocks of entries."""
