//! Candidates in the accounts model.

use permlog_domain::{
    AccountMatch, Id, IdSet, Record, Relation, Slot, Space, State,
    filing::Bucket,
    models::accounts::{ALL_ACCOUNTS, Standing, covers, rights_needed},
};

use super::{Candidates, distinct, role_holders, users_of};

/// The security groups on which the user's roles give enough.
pub fn security_groups(view: &impl State, standing: &Standing) -> IdSet {
    let enough =
        |role| view.links_where(Relation::SecurityGroupAccess, role, |access| access.rank >= standing.needed as u8);
    standing.roles.iter().flat_map(enough).map(|access| access.object).collect()
}

pub fn records(view: &impl State, type_id: Id, standing: &Standing, found: &mut Candidates) {
    for security_group in security_groups(view, standing).iter() {
        for bucket in view.sibling_buckets(Bucket::account(type_id, security_group, Slot::EMPTY)) {
            if standing.account_allows(view, Slot(bucket.key).get()) {
                found.certain.extend(view.filed(bucket));
            }
        }
    }
}

pub fn users(view: &impl State, action: Id, matching: Option<AccountMatch>, record: &Record) -> Vec<Id> {
    let (needed, security_group) = (rights_needed(action) as u8, record.security_group());
    let roles = (view.sources(Relation::SecurityGroupAccess, security_group)).filter(|role| {
        view.link(Relation::SecurityGroupAccess, *role, security_group, 0).is_some_and(|access| access.rank >= needed)
    });
    let mut users = distinct(role_holders(view, roles));
    if let Some((matching, account)) = matching.zip(record.account()) {
        let name = view.name(Space::Account, account);
        let prefixes = (1..=name.len()).filter_map(|end| name.get(..end)).chain([ALL_ACCOUNTS]);
        let covering = prefixes
            .filter(|granted| covers(matching, granted, Some(name)))
            .filter_map(|granted| view.id(Space::Account, granted));
        let granted =
            distinct(users_of(view, covering.flat_map(|account| view.sources(Relation::AccountGrant, account))));
        users.retain(|user| granted.binary_search(user).is_ok());
    }
    users
}
