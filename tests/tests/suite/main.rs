//! The end-to-end and property tests, in one binary to keep link time down.
#![cfg(test)]

mod cases;
mod commands;
mod explanations;
mod golden_lines;
mod joomla;
mod laws;
mod manual_examples;
mod postgres;
mod properties;
mod refusals;
