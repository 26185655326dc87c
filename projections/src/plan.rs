//! `what` as a small condition on a record's own fields, for a service to add to its database query.

use permlog_domain::{
    AccountMatch, Class, GroupLevel, Id, IdSet, Record, Slot, Space, Standing, State, Target, action,
    filing::{Bucket, filed_under},
    models::{
        self,
        accounts::{ALL_ACCOUNTS, NO_ACCOUNT},
        owning_groups::rules_of,
    },
};
use serde::{Deserialize, Serialize};

use crate::{
    View,
    lists::{self, by_name, distinct, ownership::Reach},
};

/// A field as the record's events name it. `Id` is the part after `TYPE:`; parents are whole record names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Column {
    Id,
    Organization,
    Owner,
    Parent,
    CreatedBy,
    ViewLevel,
    ViewParent,
    /// True if any of the record's owning groups is listed.
    Groups,
    BrowseLevel,
    UpdateLevel,
    DeleteLevel,
    SecurityGroup,
    Account,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "snake_case")]
pub enum Condition {
    Always,
    Never,
    And {
        of: Vec<Self>,
    },
    Or {
        of: Vec<Self>,
    },
    In {
        field: Column,
        values: Vec<String>,
    },
    /// Also true if the field is null.
    NotIn {
        field: Column,
        values: Vec<String>,
    },
    IsNull {
        field: Column,
    },
    NotNull {
        field: Column,
    },
    StartsWith {
        field: Column,
        prefix: String,
    },
}

use Condition::{Always, Never};

fn join(
    parts: impl IntoIterator<Item = Condition>,
    neutral: Condition,
    absorbing: Condition,
    make: fn(Vec<Condition>) -> Condition,
) -> Condition {
    let mut parts: Vec<_> = parts.into_iter().filter(|part| *part != neutral).collect();
    match parts.len() {
        _ if parts.contains(&absorbing) => absorbing,
        0 | 1 => parts.pop().unwrap_or(neutral),
        _ => make(parts),
    }
}

fn and(parts: impl IntoIterator<Item = Condition>) -> Condition {
    join(parts, Always, Never, |of| Condition::And { of })
}

fn or(parts: impl IntoIterator<Item = Condition>) -> Condition {
    join(parts, Never, Always, |of| Condition::Or { of })
}

struct Planner<'a> {
    view: &'a View<'a>,
    type_id: Id,
}

/// The condition that holds for exactly the members of the class that the standing allows.
pub fn plan(view: &View<'_>, class: Class, standing: &Standing) -> Condition {
    let Class::Records(type_id) = class else {
        let allowed = lists::allowed_members(view, class, standing);
        return Planner { view, type_id: 0 }.among(Column::Id, Space::Capability, allowed);
    };
    let planner = Planner { view, type_id };
    match standing {
        Standing::Ownership(own) => planner.ownership(own),
        Standing::Accounts(own) => planner.accounts(own),
        Standing::Hierarchy(own) if own.action == action::VIEW => planner.view_levels(own, standing),
        Standing::Hierarchy(own) => {
            planner.inherited(standing, (own.action == action::EDIT).then_some(own.principals.user))
        }
        Standing::OwningGroups(own) if own.action == action::CASCADE_DELETE => planner.inherited(standing, None),
        Standing::OwningGroups(own) => planner.owning_groups(own, standing),
        Standing::None | Standing::Capabilities(_) => Never,
    }
}

impl<'a> Planner<'a> {
    fn values(&self, field: Column, space: Space, ids: impl IntoIterator<Item = Id>) -> Vec<String> {
        let bare = field == Column::Id && space == Space::Record;
        let names = by_name(self.view, space, &distinct(ids.into_iter().collect()));
        names.map(|(_, name)| name.split_once(':').filter(|_| bare).map_or(name, |(_, id)| id).to_owned()).collect()
    }

    fn among(&self, field: Column, space: Space, ids: impl IntoIterator<Item = Id>) -> Condition {
        let values = self.values(field, space, ids);
        if values.is_empty() { Never } else { Condition::In { field, values } }
    }

    fn outside(&self, field: Column, ids: impl IntoIterator<Item = Id>) -> Condition {
        let values = self.values(field, Space::Record, ids);
        if values.is_empty() { Always } else { Condition::NotIn { field, values } }
    }

    /// Every record of a type that has parents.
    fn records(&self) -> impl Iterator<Item = (Id, Record)> {
        let stems = [Bucket::view_level(self.type_id, Slot::EMPTY), Bucket::levels(self.type_id, 0)];
        stems
            .into_iter()
            .flat_map(|stem| filed_under(self.view, stem))
            .filter_map(|id| Some((id, self.view.record(id)?)))
    }

    fn existing(&self, ids: impl Iterator<Item = Id>) -> Vec<(Id, Record)> {
        distinct(ids.collect()).into_iter().filter_map(|id| Some((id, self.view.record(id)?))).collect()
    }

    fn ownership(&self, standing: &models::ownership::Standing) -> Condition {
        let Reach::Within(within) = lists::ownership::reach(self.view, standing) else {
            return Always;
        };
        let owner_space =
            self.view.type_def(self.type_id).map_or(Space::User, |definition| definition.options.owner_space());
        or(within.into_iter().map(|(organization, owners)| match (owner_space, owners) {
            (Space::User, owners) => and([
                self.among(Column::Organization, Space::Organization, [organization]),
                owners.map_or(Always, |owners| self.among(Column::Owner, Space::User, owners)),
            ]),
            // These records have an owner alone, which gives their organization.
            (Space::Unit, owners) => {
                let inside =
                    |unit: &Id| self.view.entity(Space::Unit, *unit).is_some_and(|unit| unit.anchor == organization);
                let units = owners.unwrap_or_else(|| (0..self.view.count(Space::Unit)).filter(inside).collect());
                self.among(Column::Owner, Space::Unit, units)
            }
            _ => self.among(Column::Owner, Space::Organization, [organization]),
        }))
    }

    fn accounts(&self, standing: &models::accounts::Standing) -> Condition {
        let field = Column::Account;
        let by_role = self.among(
            Column::SecurityGroup,
            Space::SecurityGroup,
            lists::accounts::security_groups(self.view, standing).iter(),
        );
        let Some(matching) = standing.matching else { return by_role };
        let enough =
            standing.grants.iter().filter(|(_, rights)| *rights >= standing.needed).map(|(account, _)| *account);
        let by_grant =
            self.values(field, Space::Account, enough).into_iter().map(|account| match (account.as_str(), matching) {
                (NO_ACCOUNT, _) => Never,
                (ALL_ACCOUNTS, _) => Condition::NotNull { field },
                (_, AccountMatch::Prefix) => Condition::StartsWith { field, prefix: account },
                (_, AccountMatch::Segment) => or([
                    Condition::StartsWith { field, prefix: format!("{account}/") },
                    Condition::In { field, values: vec![account] },
                ]),
            });
        let without = if standing.account_allows(self.view, None) { Condition::IsNull { field } } else { Never };
        and([by_role, or(by_grant.chain([without]))])
    }

    fn view_levels(&self, own: &models::hierarchy::Standing, standing: &Standing) -> Condition {
        let held: IdSet = self.view.all(Space::ViewLevel).filter(|level| own.holds_level(self.view, *level)).collect();
        let buckets = held.iter().map(|level| Bucket::view_level(self.type_id, Slot(level)));
        let records = self.existing(buckets.flat_map(|bucket| self.view.filed(bucket)));
        let hidden = |parent_of: fn(&Record) -> Option<Id>| -> Vec<Id> {
            let mut parents = self.existing(records.iter().filter_map(|(_, record)| parent_of(record)));
            parents.retain(|(_, parent)| parent.view_level().is_some_and(|level| !held.contains(level)));
            parents.into_iter().map(|(id, _)| id).collect()
        };
        let view_parents = hidden(Record::view_parent);
        let parents = hidden(|record| record.parent.get().filter(|_| record.view_parent().is_none()));
        // Deleting a record clears it as a view parent, and no event of theirs tells the caller's table.
        let once_had =
            |id| self.view.record_part_since(id, Record::view_parent) != self.view.record_part_since(id, |_| ());
        let bereft = records.iter().filter(|(id, record)| record.view_parent().is_none() && once_had(*id));
        let (allowed, denied): (Vec<_>, Vec<_>) =
            bereft.map(|(id, _)| *id).partition(|id| standing.allows_member(self.view, *id));
        // The name that such a table still holds may have been given to a hidden record since.
        let rescued = if view_parents.is_empty() { Never } else { self.among(Column::Id, Space::Record, allowed) };
        and([
            self.among(Column::ViewLevel, Space::ViewLevel, held.iter()),
            or([self.outside(Column::ViewParent, view_parents), rescued]),
            or([Condition::NotNull { field: Column::ViewParent }, self.outside(Column::Parent, parents)]),
            self.outside(Column::Id, denied),
        ])
    }

    /// The parents under which a record with no rules of its own is allowed, then the exceptions by id.
    fn inherited(&self, standing: &Standing, creator: Option<Id>) -> Condition {
        let parents = self.existing(self.records().filter_map(|(_, record)| record.parent.get()));
        let under = |owner: Option<Id>| -> IdSet {
            let blank = |parent| Record { parent: Slot(parent), owner: owner.into(), ..Record::blank(self.type_id) };
            parents
                .iter()
                .map(|(id, _)| *id)
                .filter(|parent| standing.allows(self.view, &Target::Record(Id::MAX, blank(*parent))))
                .collect()
        };
        let (for_all, for_creator) = (under(None), creator.map(|user| under(Some(user))).unwrap_or_default());
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        for (id, record) in self.records() {
            let covered = for_all.contains(record.parent.0)
                || (record.owner.get() == creator && for_creator.contains(record.parent.0));
            match (covered, standing.allows(self.view, &Target::Record(id, record))) {
                (false, true) => added.push(id),
                (true, false) => removed.push(id),
                _ => {}
            }
        }
        let own = and([
            self.among(Column::CreatedBy, Space::User, creator),
            self.among(Column::Parent, Space::Record, for_creator.iter().filter(|parent| !for_all.contains(*parent))),
        ]);
        let covered = or([self.among(Column::Parent, Space::Record, for_all.iter()), own]);
        or([and([covered, self.outside(Column::Id, removed)]), self.among(Column::Id, Space::Record, added)])
    }

    /// The records that were owned by an earlier group with this id, which has been deleted.
    fn formerly_owned(&self, group: Id) -> impl Iterator<Item = Id> {
        let earlier_life = move |view: &View<'a>| {
            let born = view.before(view.entity(Space::Group, group)?.since);
            Some(born.before(born.deleted_at(Space::Group, group)?))
        };
        let bucket = Bucket::owning_group(self.type_id, group, 0);
        std::iter::successors(earlier_life(self.view), earlier_life)
            .flat_map(move |view| filed_under(&view, bucket).collect::<Vec<_>>())
    }

    fn owning_groups(&self, own: &models::owning_groups::Standing, standing: &Standing) -> Condition {
        let reach = |level| own.reach(self.view, level, rules_of(self.view, self.type_id));
        let admits = |level: GroupLevel| match level {
            GroupLevel::None => Never,
            GroupLevel::Global => Always,
            _ => or([
                self.among(Column::Owner, Space::User, [own.user]),
                self.among(Column::Groups, Space::Group, reach(level).iter()),
            ]),
        };
        let by_level = |has_level: &dyn Fn(GroupLevel) -> Condition| {
            or(GroupLevel::ALL.iter().map(|level| and([has_level(*level), admits(*level)])))
        };
        let by_own = |field| by_level(&|level| Condition::In { field, values: vec![level.word().to_owned()] });
        let admitted = match own.action {
            action::DELETE => by_own(Column::DeleteLevel),
            action::BROWSE => {
                // Only the parents under which the user has something to browse.
                let allowed = lists::allowed_members(self.view, Class::Records(self.type_id), standing);
                let parents = self.existing(allowed.into_iter().filter_map(|id| self.view.record(id)?.parent.get()));
                let with = |level| {
                    parents.iter().filter(move |(_, parent)| parent.levels().browse == level).map(|(id, _)| *id)
                };
                let top = and([Condition::IsNull { field: Column::Parent }, by_own(Column::BrowseLevel)]);
                or([top, by_level(&|level| self.among(Column::Parent, Space::Record, with(level)))])
            }
            _ => by_own(Column::UpdateLevel),
        };
        // The caller's table may still name a deleted group, whose id has been given to another since.
        let suspects = self.existing(reach(GroupLevel::Deep).iter().flat_map(|group| self.formerly_owned(group)));
        let denied = suspects.into_iter().map(|(id, _)| id).filter(|id| !standing.allows_member(self.view, *id));
        and([admitted, self.outside(Column::Id, denied)])
    }
}
