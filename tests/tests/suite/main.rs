//! The end-to-end and property tests, in one binary to keep link time down.
#![cfg(test)]

mod cases;
mod commands;
mod explanations;
mod exports;
mod golden_lines;
mod http;
mod joomla;
mod laws;
mod manual_examples;
mod postgres;
mod properties;
mod refusals;
mod reports;
