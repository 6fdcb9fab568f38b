//! Golden files and frame vectors.
