//! `what`, `who` and `actions`.
//!
//! Each model proposes candidates from the inverted indexes, and the domain's rules judge those that are not
//! certain. A model's proposals only grow when a set grows, unless the view [is exact](View::is_exact). So over a
//! widened view they cover everything that is allowed at any moment of a period.

pub(crate) mod accounts;
pub(crate) mod hierarchy;
mod ids;
pub(crate) mod ownership;
pub(crate) mod owning_groups;

use foldhash::HashSet;
use ids::among;
pub use ids::by_name;
pub(crate) use ids::{distinct, except, prefetched};
use permlog_domain::{
    Class, Id, IdSet, Options, Principal, Relation, Space, Standing, State, Target, filing::Bucket, groups,
    models::ownership::TypeOptions, organization_filter,
};

use crate::{View, view::Watcher};

/// Ids that may repeat.
#[derive(Default)]
pub(crate) struct Candidates {
    /// Allowed, if the view is exact; a user, if also enabled.
    pub certain: Vec<Id>,
    pub possible: Vec<Id>,
}

impl Candidates {
    fn certain(certain: Vec<Id>) -> Self {
        Self { certain, possible: Vec::new() }
    }

    pub fn all(mut self) -> Vec<Id> {
        self.certain.append(&mut self.possible);
        self.certain
    }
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
    if !target.class().actions(view).contains(&action) {
        return Vec::new();
    }
    let Candidates { certain, possible } = candidate_users(view, &target, action, organization);
    let mut users = distinct(certain);
    let possible = distinct(except(possible, &users));
    users.retain(|user| view.is_enabled(*user));
    let allows = |user| Standing::of(view, user, target.class(), action, organization).allows(view, &target);
    users.extend(prefetched(&possible, |user| groups::prefetch_principals(view, user)).filter(|user| allows(*user)));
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
    certain.extend(view.records_ahead(&distinct(possible)).filter(|id| standing.allows_member(view, *id)));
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

pub(crate) fn candidate_users(
    view: &View<'_, impl Watcher>,
    target: &Target,
    action: Id,
    organization: Option<Id>,
) -> Candidates {
    let (type_id, record) = match *target {
        Target::Capability(id) => {
            return Candidates::certain(role_holders(view, view.sources(Relation::Capability, id)));
        }
        Target::BareType(type_id) => (type_id, None),
        Target::Record(id, record) => (record.type_id, Some((id, record))),
    };
    match (view.type_def(type_id).map(|definition| definition.options), record) {
        (Some(Options::Ownership { owner, protected, isolate_organizations }), _) => {
            let options = TypeOptions { owner, protected, isolate_organizations };
            ownership::users(view, (type_id, options), action, record.map(|(_, record)| record), organization)
        }
        (Some(Options::Hierarchy { super_user_record }), Some((id, record))) => {
            hierarchy::users(view, action, super_user_record, id, &record)
        }
        (Some(Options::OwningGroups { .. }), Some((id, record))) => {
            Candidates::certain(owning_groups::users(view, action, id, &record))
        }
        (Some(Options::Accounts { use_accounts, account_match }), Some((_, record))) => {
            accounts::users(view, action, use_accounts.then_some(account_match), &record)
        }
        _ => Candidates::default(),
    }
}

fn everybody(view: &impl State) -> Vec<Id> {
    (0..view.count(Space::User)).collect()
}

/// The users who are directly in these groups.
fn group_members(view: &View<'_, impl Watcher>, groups: &IdSet) -> Vec<Id> {
    let mut users = Vec::new();
    groups.iter().for_each(|group| users.extend(view.holders(Relation::GroupMember, group, |_| true)));
    users
}

/// The users who have one of these principals.
fn users_of(view: &View<'_, impl Watcher>, principals: impl Iterator<Item = Id>) -> Vec<Id> {
    let (mut groups, mut users) = (IdSet::default(), Vec::new());
    principals.map(Principal).for_each(|principal| match principal.is_group() {
        true => drop(groups.insert(principal.id())),
        false => users.push(principal.id()),
    });
    users.extend(group_members(view, &groups::down(view, groups)));
    users
}

fn role_holders(view: &View<'_, impl Watcher>, roles: impl Iterator<Item = Id>) -> Vec<Id> {
    users_of(view, roles.flat_map(|role| view.holders(Relation::RoleGrant, role, |_| true)))
}

/// Adds the records of one type below `roots`, leaving out each `pruned` record and all below that.
fn descendants(view: &View<'_, impl Watcher>, mut roots: Vec<Id>, type_id: Id, pruned: &IdSet, found: &mut Vec<Id>) {
    let mut expanded = HashSet::default();
    while let Some(parent) = roots.pop() {
        if !view.may_be_parent(parent) || !expanded.insert(parent) {
            continue;
        }
        for bucket in view.sibling_buckets(Bucket::children(parent, 0)) {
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
