//! The end-to-end and property tests, in one binary to keep link time down.
#![cfg(test)]

mod cases;
mod cluster;
mod commands;
mod contract;
mod explanations;
mod exports;
mod failover;
mod golden_lines;
mod http;
mod joomla;
mod laws;
mod manual_examples;
mod postgres;
mod properties;
mod refusals;
mod reports;
mod sync;
mod sync_property;
mod tables;
mod tables_xlsx;
