//! Tests of wenglor.
