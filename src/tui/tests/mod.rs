//! The interface, driven by keys and read off a test terminal.

mod behaviour;
mod fixture;
mod screens;
mod streams;
