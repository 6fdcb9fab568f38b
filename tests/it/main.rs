//! Tests of the real binary. They are one program, since each test program is linked anew.
#![allow(dead_code)]

mod support;

mod captures;
mod check;
mod decode;
mod diagnosis;
mod encode;
mod enip;
mod filter;
mod grammars;
mod lidar;
mod live;
mod logs;
mod mewtocol;
mod modbus;
mod panasonic;
mod register_lists;
mod slmp;
mod tui;
mod wenglor;
