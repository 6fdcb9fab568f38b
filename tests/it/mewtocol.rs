//! Tests of mewtocol.
