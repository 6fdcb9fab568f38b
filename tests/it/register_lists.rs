//! Tests of register_lists.
