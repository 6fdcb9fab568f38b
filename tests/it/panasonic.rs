//! Tests of panasonic.
