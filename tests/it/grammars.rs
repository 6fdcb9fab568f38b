//! Tests of grammars.
