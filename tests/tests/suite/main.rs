//! The end-to-end and property tests, in one binary to keep link time down.
#![cfg(test)]

mod backup;
mod cases;
mod clock_and_locks;
mod cluster;
mod commands;
mod contract;
mod crash;
mod embedding;
mod erasure;
mod evidence;
mod explanations;
mod exports;
mod failover;
mod faults;
mod fixture;
mod fuzz;
mod golden_lines;
mod http;
mod joomla;
mod laws;
mod limits;
mod manual_examples;
mod postgres;
mod properties;
mod refusals;
mod reports;
mod restless_records;
mod sync;
mod sync_property;
mod syscalls;
mod tables;
mod tables_xlsx;
mod tamper;
mod wide_history;
