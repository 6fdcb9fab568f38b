mod commands;
mod devices;
mod findings;
mod loading;
mod shortcuts;
mod values;

pub(super) use values::EVERY_TYPE;
