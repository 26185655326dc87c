//! The buckets a record is filed in, so that lists and deletions find it without a scan.

use bytemuck::{Pod, Zeroable};
use smallvec::{SmallVec, smallvec};

use crate::{Id, Model, Record, Slot, State};

/// The records that share some values. Buckets that differ only in `key` are siblings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct Bucket {
    family: u32,
    first: Id,
    second: Id,
    pub key: Id,
}

impl Bucket {
    const fn new(family: u32, first: Id, second: Id, key: Id) -> Self {
        Self { family, first, second, key }
    }

    /// What all siblings have in common.
    #[must_use]
    pub fn stem(self) -> Self {
        self.sibling(0)
    }

    #[must_use]
    pub fn sibling(self, key: Id) -> Self {
        Self { key, ..self }
    }

    /// Records directly under `parent`, by type.
    pub fn children(parent: Id, type_id: Id) -> Self {
        Self::new(0, parent, 0, type_id)
    }

    pub fn view_children(view_parent: Id) -> Self {
        Self::new(1, view_parent, 0, 0)
    }

    /// Ownership: by organization, then owner.
    pub fn placement(type_id: Id, organization: Slot, owner: Slot) -> Self {
        Self::new(2, type_id, organization.0, owner.0)
    }

    pub fn view_level(type_id: Id, level: Slot) -> Self {
        Self::new(3, type_id, 0, level.0)
    }

    pub fn creator(type_id: Id, user: Id) -> Self {
        Self::new(4, type_id, user, 0)
    }

    /// Owning groups: by packed levels.
    pub fn levels(type_id: Id, levels: u32) -> Self {
        Self::new(5, type_id, 0, levels)
    }

    pub fn owning_user(type_id: Id, user: Id, levels: u32) -> Self {
        Self::new(6, type_id, user, levels)
    }

    pub fn owning_group(type_id: Id, group: Id, levels: u32) -> Self {
        Self::new(7, type_id, group, levels)
    }

    /// Accounts: by security group, then account.
    pub fn account(type_id: Id, security_group: Id, account: Slot) -> Self {
        Self::new(8, type_id, security_group, account.0)
    }
}

pub type Buckets = SmallVec<[Bucket; 6]>;

/// Every bucket this version of a record belongs in.
pub fn buckets(state: &impl State, record: &Record) -> Buckets {
    let type_id = record.type_id;
    let Some(definition) = state.type_def(type_id) else { return Buckets::new() };
    let mut buckets = match definition.options.model() {
        Model::Ownership => smallvec![Bucket::placement(type_id, record.scope, record.owner)],
        Model::Accounts => {
            smallvec![Bucket::account(type_id, record.security_group(), record.detail)]
        }
        Model::Hierarchy => {
            let mut buckets: Buckets = smallvec![Bucket::view_level(type_id, record.scope)];
            buckets.extend(record.owner.get().map(|user| Bucket::creator(type_id, user)));
            buckets.extend(record.view_parent().map(Bucket::view_children));
            buckets
        }
        Model::OwningGroups => {
            let levels = record.scope.0;
            let mut buckets: Buckets =
                smallvec![Bucket::levels(type_id, levels), Bucket::owning_user(type_id, record.owner.0, levels)];
            let groups = state.group_set(record.group_set());
            buckets.extend(groups.iter().map(|group| Bucket::owning_group(type_id, *group, levels)));
            buckets
        }
    };
    buckets.extend(record.parent.get().map(|parent| Bucket::children(parent, type_id)));
    buckets
}

/// The records in this bucket and all its siblings.
pub fn filed_under(state: &impl State, bucket: Bucket) -> impl Iterator<Item = Id> {
    state.sibling_buckets(bucket).flat_map(|bucket| state.filed(bucket))
}

/// The records directly under `parent`, of any type.
pub fn children(state: &impl State, parent: Id) -> impl Iterator<Item = Id> {
    filed_under(state, Bucket::children(parent, 0))
}
