//! What permlog is compared with.

pub mod cedar;
pub mod postgres;
pub mod sql;
