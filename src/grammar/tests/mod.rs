mod commands;
mod devices;
mod findings;
mod loading;
mod values;

pub(super) use values::EVERY_TYPE;
