//! Tests of slmp.
