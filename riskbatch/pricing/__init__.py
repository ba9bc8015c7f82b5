"""Black and Heston on plain arrays, in forward terms."""
