//! Records that one user's standing cannot tell apart.

use std::hash::{Hash, Hasher};

use crate::{Id, Model, Record, Slot, Target, action};

/// What the rules read of a record that has no rules of its own, for one user and action. Records of one likeness get
/// the same decision at every moment. A model that comes to read more of a record must keep more here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Likeness(Id, [Slot; 4]);

impl Hash for Likeness {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(bytemuck::cast(self.1));
    }
}

impl Likeness {
    #[inline]
    pub fn of(record: &Record, model: Model, user: Id, action: Id) -> Self {
        let Record { type_id, parent, owner, scope, detail, .. } = *record;
        let (none, own) = (Slot::EMPTY, if owner.get() == Some(user) { owner } else { Slot::EMPTY });
        let [parent, owner, scope, detail] = match (model, action) {
            (Model::Ownership | Model::Accounts, _) => [parent, owner, scope, detail],
            (Model::Hierarchy, action::VIEW) => [parent, none, scope, detail],
            (Model::Hierarchy, _) => [parent, own, none, none],
            (Model::OwningGroups, action::CASCADE_DELETE) => [parent, none, none, none],
            (Model::OwningGroups, action::BROWSE) => [parent, own, scope, detail],
            (Model::OwningGroups, _) => [none, own, scope, detail],
        };
        Self(type_id, [parent, owner, scope, detail])
    }

    /// A record of this likeness, under an id that nothing has.
    pub fn example(self) -> Target {
        let Self(type_id, [parent, owner, scope, detail]) = self;
        Target::Record(Id::MAX, Record { since: 0, type_id, parent, owner, scope, detail })
    }
}
