//! Tests of the real binary. They are one program, since each test program is linked anew.

mod support;

mod captures;
mod check;
mod contract;
mod decode;
mod diagnosis;
mod encode;
mod enip;
mod field_faults;
mod filter;
mod grammars;
mod library;
mod lidar;
mod live;
mod logs;
mod mewtocol;
mod modbus;
mod panasonic;
mod readme;
mod register_lists;
mod robustness;
mod slmp;
mod tui;
mod wenglor;
