//! The four access models.
//!
//! Each has a `Standing`: what it needs to know about a user, for one type and action, before it looks
//! at any record. A check builds one and asks it about one record; lists and reports ask it about many.

pub mod accounts;
pub mod hierarchy;
pub mod ownership;
pub mod owning_groups;
