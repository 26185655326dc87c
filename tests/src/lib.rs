//! End-to-end and property tests of permlog.

pub mod histories;
pub mod library;
pub mod oracle;
