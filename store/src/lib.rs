//! The durable, provable event log of permlog; internal, use the permlog crate.
