//! Candidates in the owning-groups model.

use permlog_domain::{
    GroupLevel, GroupLevels, GroupRules, Id, IdSet, Model, Record, State, action,
    filing::Bucket,
    groups::{down, up},
    models::owning_groups::{Standing, governing_level, rules_of},
};

use super::{Candidates, descendants, everybody, group_members};
use crate::{View, view::Watcher};

pub fn records(view: &View<'_, impl Watcher>, type_id: Id, standing: &Standing, found: &mut Candidates) {
    let related_types =
        || view.types().filter(|(_, definition)| definition.options.model() == Model::OwningGroups).map(|(id, _)| id);
    match standing.action {
        action::DELETE => admitted(view, type_id, standing, |levels| levels.delete, &mut found.certain),
        action::CASCADE_DELETE => {
            let mut deletable = Vec::new();
            related_types().for_each(|other| admitted(view, other, standing, |levels| levels.delete, &mut deletable));
            descendants(view, deletable, type_id, &IdSet::default(), &mut found.certain);
        }
        action::BROWSE => {
            // The level is the parent's, so any record may be under one as wide as `deep`, or under a global one.
            admitted(view, type_id, standing, |levels| levels.browse.max(GroupLevel::Deep), &mut found.possible);
            let buckets = related_types().flat_map(|other| view.sibling_buckets(Bucket::levels(other, 0)));
            let open = buckets.filter(|bucket| GroupLevels::unpack(bucket.key).browse == GroupLevel::Global);
            for parent in open.flat_map(|bucket| view.filed(bucket)) {
                found.certain.extend(view.filed(Bucket::children(parent, type_id)));
            }
        }
        _ => admitted(view, type_id, standing, |levels| levels.update, &mut found.certain),
    }
}

/// Adds the records of a type whose chosen level admits the user.
fn admitted(
    view: &impl State,
    type_id: Id,
    standing: &Standing,
    chosen: impl Fn(GroupLevels) -> GroupLevel,
    found: &mut Vec<Id>,
) {
    let rules = rules_of(view, type_id);
    let (mut basic, mut deep) = (None, None);
    for bucket in view.sibling_buckets(Bucket::levels(type_id, 0)) {
        let level = chosen(GroupLevels::unpack(bucket.key));
        let groups: &[Id] = match level {
            GroupLevel::None => continue,
            GroupLevel::Global => {
                found.extend(view.filed(bucket));
                continue;
            }
            GroupLevel::Private => &[],
            GroupLevel::Basic => basic.get_or_insert_with(|| standing.reach(view, level, rules)).as_slice(),
            GroupLevel::Deep => deep.get_or_insert_with(|| standing.reach(view, level, rules)).as_slice(),
        };
        found.extend(view.filed(Bucket::owning_user(type_id, standing.user, bucket.key)));
        groups.iter().for_each(|group| found.extend(view.filed(Bucket::owning_group(type_id, *group, bucket.key))));
    }
}

pub fn users(view: &View<'_, impl Watcher>, action: Id, id: Id, record: &Record) -> Vec<Id> {
    if action == action::CASCADE_DELETE {
        return view
            .chain(id, *record)
            .skip(1)
            .flat_map(|(id, ancestor)| users(view, action::DELETE, id, &ancestor))
            .collect();
    }
    let owning = || view.group_set(record.group_set()).iter().copied().collect::<IdSet>();
    // Each set of the rules, read from the owning groups back to the user's own.
    let groups = match (governing_level(view, action, id, record).1, rules_of(view, record.type_id)) {
        (GroupLevel::None, _) => return Vec::new(),
        (GroupLevel::Global, _) => return everybody(view),
        (GroupLevel::Private, _) => IdSet::default(),
        (GroupLevel::Basic, GroupRules::Classic) => {
            down(view, owning()).iter().chain(up(view, owning()).iter()).collect()
        }
        (GroupLevel::Basic, GroupRules::Current) => down(view, owning()),
        (GroupLevel::Deep, GroupRules::Classic) => down(view, up(view, owning())),
        (GroupLevel::Deep, GroupRules::Current) => down(view, up(view, down(view, owning()))),
    };
    let mut users = group_members(view, &groups);
    users.extend(record.owner.get());
    users
}
