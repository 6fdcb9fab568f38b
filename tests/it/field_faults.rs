//! Tests of field_faults.
