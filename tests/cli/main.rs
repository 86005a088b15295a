//! The command line, through the real binary and a real server.

#![cfg(all(feature = "service", unix))]

mod complex;
mod fit;
mod generate;
mod remote;
mod silent_server;
mod solve;
mod support;
mod tables;
