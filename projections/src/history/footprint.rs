//! Finds the few records that a short period can affect for users whose own standing does not change in it.

use permlog_domain::{Class, Id, Options, Relation, Space, State, groups::units_above, models::hierarchy::view_parent};

use super::{Period, steps::WatchedView};
use crate::lists::is_of_type;

/// The records or capabilities of a class for which a fact on their side changes, by id. `None` if all may be affected.
pub fn touched(period: &Period<'_>, class: Class) -> Option<Vec<Id>> {
    let view = period.index.view(period.last);
    let Class::Records(type_id) = class else {
        let granting_changes = |id: &Id| period.touches(|view| view.sources(Relation::Capability, *id).for_each(drop));
        return Some((0..view.count(Space::Capability)).filter(granting_changes).collect());
    };
    let options = view.type_def(type_id)?.options;
    let group_tree_changes = || {
        period.touches(|view| {
            (0..view.count(Space::Group)).flat_map(|group| view.links(Relation::GroupParent, group)).for_each(drop)
        })
    };
    if period.touches(|view| view.types().for_each(drop))
        || (matches!(options, Options::OwningGroups { .. }) && group_tree_changes())
    {
        return None;
    }
    let records = (0..view.count(Space::Record)).filter(|id| is_of_type(&view, *id, type_id));
    Some(records.filter(|id| period.touches(|view| read_record_side(view, options, *id))).collect())
}

/// Reads every fact that a standing's verdict on this record may read, besides types and the group tree.
fn read_record_side(view: &WatchedView<'_>, options: Options, id: Id) {
    let Some(record) = view.record(id) else { return };
    let read_links = |relation, subject| view.links(relation, subject).for_each(drop);
    match (options, record.owner.get()) {
        (Options::Ownership { .. }, Some(owner)) => match options.owner_space() {
            Space::User => {
                read_links(Relation::Membership, owner);
                view.links(Relation::Assignment, owner).flat_map(|link| units_above(view, link.object)).for_each(drop);
            }
            Space::Unit => units_above(view, owner).for_each(drop),
            _ => {}
        },
        (Options::Ownership { .. }, None) => {}
        (Options::Hierarchy { super_user_record }, _) => {
            view.chain(id, record)
                .map(|(id, _)| id)
                .chain(super_user_record)
                .for_each(|on| read_links(Relation::Rule, on));
            let parents_level = view_parent(view, &record).and_then(|(_, parent)| parent.view_level());
            for level in record.view_level().into_iter().chain(parents_level) {
                view.entity(Space::ViewLevel, level);
            }
        }
        (Options::OwningGroups { .. }, _) => view.chain(id, record).for_each(drop),
        (Options::Accounts { .. }, _) => {
            view.sources(Relation::SecurityGroupAccess, record.security_group()).for_each(drop)
        }
    }
}
