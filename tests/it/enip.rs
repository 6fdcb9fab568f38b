//! Tests of enip.
