//! Entry points for fuzzing. See `docs/fuzzing.md`.
