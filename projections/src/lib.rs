//! Versioned access indexes of permlog; internal, use the permlog crate.
