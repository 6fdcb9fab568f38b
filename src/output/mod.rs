//! Text, JSON Lines and CSV; the filter.
