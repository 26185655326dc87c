//! `what`, `who` and `actions`.
//!
//! Each model proposes candidates from the inverted indexes, and the domain's rules judge those that are not
//! certain. A model's proposals only grow when a set grows, unless the view [is exact](View::is_exact). So over a
//! widened view they cover everything that is allowed at any moment of a period.

pub(crate) mod accounts;
pub(crate) mod hierarchy;
pub(crate) mod ownership;
pub(crate) mod owning_groups;

use foldhash::HashSet;
use permlog_domain::{
    Class, Id, IdSet, Options, Principal, Relation, Space, Standing, State, Target, filing::Bucket, groups,
    organization_filter,
};

use crate::{View, view::Watcher};

/// Ids that may repeat.
#[derive(Default)]
pub(crate) struct Candidates {
    /// Allowed, if the view is exact.
    pub certain: Vec<Id>,
    pub possible: Vec<Id>,
}

/// The resources on which a user may do an action. Each is its class's prefix followed by the name given here.
pub fn what<'a>(view: &View<'a>, user: &str, action: &str, class: Class, organization: Option<&str>) -> Vec<&'a str> {
    let (Some(user), Some(action)) = (view.id(Space::User, user), view.id(Space::Action, action)) else {
        return Vec::new();
    };
    let standing = Standing::of(view, user, class, action, organization_filter(view, organization));
    by_name(view, class.space(), &allowed_members(view, class, &standing)).map(|(_, name)| name).collect()
}

/// The users who may do an action on a resource.
pub fn who<'a>(view: &View<'a>, action: &str, resource: &str, organization: Option<&str>) -> Vec<&'a str> {
    let (Some(target), Some(action)) = (Target::find(view, resource), view.id(Space::Action, action)) else {
        return Vec::new();
    };
    let organization = organization_filter(view, organization);
    let mut users = distinct(candidate_users(view, &target, action));
    users.retain(|user| Standing::of(view, *user, target.class(), action, organization).allows(view, &target));
    by_name(view, Space::User, &users).map(|(_, name)| name).collect()
}

/// What a user may do on a resource.
pub fn actions<'a>(view: &View<'a>, user: &str, resource: &str, organization: Option<&str>) -> Vec<&'a str> {
    let (Some(target), Some(user)) = (Target::find(view, resource), view.id(Space::User, user)) else {
        return Vec::new();
    };
    let organization = organization_filter(view, organization);
    let allowed = |action: &&Id| Standing::of(view, user, target.class(), **action, organization).allows(view, &target);
    target.class().actions(view).iter().filter(allowed).map(|action| view.name_of(Space::Action, *action)).collect()
}

/// The records or capabilities that a standing allows, by ascending id.
pub fn allowed_members(view: &View<'_>, class: Class, standing: &Standing) -> Vec<Id> {
    let Candidates { mut certain, possible } = candidate_members(view, class, standing);
    certain.extend(distinct(possible).into_iter().filter(|id| standing.allows_member(view, *id)));
    distinct(certain)
}

pub(crate) fn candidate_members(view: &View<'_, impl Watcher>, class: Class, standing: &Standing) -> Candidates {
    let mut found = Candidates::default();
    match (standing, class) {
        (Standing::Capabilities(roles), _) => {
            found
                .certain
                .extend(roles.iter().flat_map(|role| view.links(Relation::Capability, role)).map(|link| link.object));
        }
        (Standing::Ownership(standing), Class::Records(type_id)) => {
            ownership::records(view, type_id, standing, &mut found)
        }
        (Standing::Hierarchy(standing), Class::Records(type_id)) => {
            hierarchy::records(view, type_id, standing, &mut found)
        }
        (Standing::OwningGroups(standing), Class::Records(type_id)) => {
            owning_groups::records(view, type_id, standing, &mut found);
        }
        (Standing::Accounts(standing), Class::Records(type_id)) => {
            accounts::records(view, type_id, standing, &mut found)
        }
        _ => {}
    }
    found
}

pub(crate) fn candidate_users(view: &View<'_, impl Watcher>, target: &Target, action: Id) -> Vec<Id> {
    let (type_id, record) = match *target {
        Target::Capability(id) => {
            return role_holders(view, view.sources(Relation::Capability, id));
        }
        Target::BareType(type_id) => (type_id, None),
        Target::Record(id, record) => (record.type_id, Some((id, record))),
    };
    match (view.type_def(type_id).map(|definition| definition.options), record) {
        (Some(Options::Ownership { owner, protected, .. }), _) => {
            ownership::users(view, type_id, action, (owner, protected), record.map(|(_, record)| record))
        }
        (Some(Options::Hierarchy { super_user_record }), Some((id, record))) => {
            hierarchy::users(view, action, super_user_record, id, &record)
        }
        (Some(Options::OwningGroups { .. }), Some((id, record))) => owning_groups::users(view, action, id, &record),
        (Some(Options::Accounts { use_accounts, account_match }), Some((_, record))) => {
            accounts::users(view, action, use_accounts.then_some(account_match), &record)
        }
        _ => Vec::new(),
    }
}

/// Sorted, without repeats.
pub(crate) fn distinct(mut ids: Vec<Id>) -> Vec<Id> {
    let words = ids.iter().max().map_or(0, |largest| *largest as usize / 64 + 1);
    if words > ids.len() * 8 {
        ids.sort_unstable();
        ids.dedup();
        return ids;
    }
    let mut bits = vec![0_u64; words];
    ids.drain(..).for_each(|id| bits[id as usize / 64] |= 1 << (id % 64));
    for (mut word, first) in bits.into_iter().zip((0..).step_by(64)) {
        while word != 0 {
            ids.push(first + word.trailing_zeros());
            word &= word - 1;
        }
    }
    ids
}

/// The ids with their names, in the order of the names' bytes.
pub fn by_name<'a>(view: &View<'a>, space: Space, ids: &[Id]) -> impl Iterator<Item = (Id, &'a str)> + use<'a> {
    let mut named: Vec<(u64, Id, &str)> = ids.iter().map(|id| (0, *id, view.name_of(space, *id))).collect();
    let mut shared = named.first().map_or(&[][..], |(_, _, name)| name.as_bytes());
    for (_, _, name) in &named {
        while !name.as_bytes().starts_with(shared) {
            shared = &shared[..shared.len() - 1];
        }
    }
    // Eight bytes after the shared prefix settle nearly every comparison without a trip to the name.
    for (key, _, name) in &mut named {
        let rest = &name.as_bytes()[shared.len()..];
        *key = (0..8).fold(0, |key, index| key << 8 | u64::from(rest.get(index).copied().unwrap_or(0)));
    }
    named.sort_unstable_by_key(|(key, ..)| *key);
    for tied in named.chunk_by_mut(|a, b| a.0 == b.0) {
        tied.sort_unstable_by_key(|(_, _, name)| *name);
    }
    named.into_iter().map(|(_, id, name)| (id, name))
}

fn everybody(view: &impl State) -> Vec<Id> {
    (0..view.count(Space::User)).collect()
}

/// The users who are on record as directly in these groups.
fn group_members(view: &impl State, groups: &IdSet) -> Vec<Id> {
    groups.iter().flat_map(|group| view.sources(Relation::GroupMember, group)).collect()
}

/// The users who may have one of these principals.
fn users_of(view: &impl State, principals: impl Iterator<Item = Id>) -> Vec<Id> {
    let (groups, users): (Vec<_>, Vec<_>) = principals.map(Principal).partition(|principal| principal.is_group());
    let mut found = group_members(view, &groups::down(view, groups.into_iter().map(Principal::id).collect()));
    found.extend(users.into_iter().map(Principal::id));
    found
}

fn role_holders(view: &impl State, roles: impl Iterator<Item = Id>) -> Vec<Id> {
    users_of(view, roles.flat_map(|role| view.sources(Relation::RoleGrant, role)))
}

/// Adds the records of one type below `roots`, leaving out each `pruned` record and all below that.
fn descendants(view: &impl State, mut roots: Vec<Id>, type_id: Id, pruned: &IdSet, found: &mut Vec<Id>) {
    let mut expanded = HashSet::default();
    while let Some(parent) = roots.pop() {
        let mut buckets = view.sibling_buckets(Bucket::children(parent, 0)).peekable();
        if buckets.peek().is_none() || !expanded.insert(parent) {
            continue;
        }
        for bucket in buckets {
            let first = roots.len();
            roots.extend(view.filed(bucket).filter(|child| !pruned.contains(*child)));
            if bucket.key == type_id {
                found.extend_from_slice(&roots[first..]);
            }
        }
    }
}

/// A record's name fixes its type, at every moment.
pub(crate) fn is_of_type(view: &impl State, record: Id, type_id: Id) -> bool {
    view.name(Space::Record, record)
        .strip_prefix(view.name(Space::Type, type_id))
        .is_some_and(|rest| rest.starts_with(':'))
}
