//! The containers the indexes are made of.
//!
//! All are copy-on-write by page. A clone is nearly free and never sees later changes, so readers take no
//! lock, and a commit that fails is undone by dropping its clone.

mod interner;
mod paged;
mod snapshot;
mod spans;
mod timeline;
mod times;

pub use interner::{Interner, Map};
pub use paged::Paged;
pub use snapshot::{Persist, Reader, SnapshotError, Writer};
pub(crate) use snapshot::{persist_fields, persist_plain};
pub use spans::{Edge, Member, OPEN, Spans};
pub use timeline::{Timeline, Version};
pub use times::Times;
