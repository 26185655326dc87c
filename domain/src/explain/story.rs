//! Collects steps, and tells the paths through the directory that all models share.

use std::collections::VecDeque;

use foldhash::{HashMap, HashMapExt};

use super::{Step, StepKind};
use crate::{
    Id, IdSet, Link, Position, Principal, Record, Relation, Space, State, Zone,
    groups::{self, Principals},
};

pub type Node = (Space, Id);

pub struct Story<'a, S> {
    pub state: &'a S,
    steps: Vec<Step>,
}

/// ` until <time>` for a link that expires.
pub fn until(link: Link) -> String {
    link.expiry().map(|time| format!(" until {}", time.readable(Zone::UTC))).unwrap_or_default()
}

pub fn node(principal: Principal) -> Node {
    (principal.space(), principal.id())
}

impl<'a, S: State> Story<'a, S> {
    pub fn new(state: &'a S) -> Self {
        Self { state, steps: Vec::new() }
    }

    pub fn finish(self) -> Vec<Step> {
        self.steps
    }

    /// `group sales (Sales team)`.
    pub fn show(&self, space: Space, id: Id) -> String {
        let name = self.state.name(space, id);
        let thing = if space == Space::Record { name.to_owned() } else { format!("{} {name}", space.noun()) };
        match self.state.label(space, id) {
            Some(label) => format!("{thing} ({label})"),
            None => thing,
        }
    }

    pub fn show_principal(&self, principal: Principal) -> String {
        self.show(principal.space(), principal.id())
    }

    /// `a, b`, or `none`.
    pub fn show_all(&self, space: Space, ids: impl IntoIterator<Item = Id>) -> String {
        let mut names: Vec<_> = ids.into_iter().map(|id| self.state.name(space, id)).collect();
        names.sort_unstable();
        if names.is_empty() { "none".to_owned() } else { names.join(", ") }
    }

    fn reference(&self, (space, id): Node) -> String {
        space.reference(self.state.name(space, id))
    }

    pub fn add(&mut self, kind: StepKind, text: String, position: Option<Position>, edge: Option<(Node, Node)>) {
        let edge = edge.map(|(from, to)| (self.reference(from), self.reference(to)));
        let step = Step { kind, text, position, edge };
        // Two rules often share the path that leads to them.
        if !self.steps.iter().rev().take(256).any(|told| *told == step) {
            self.steps.push(step);
        }
    }

    pub fn connect(&mut self, text: String, position: Position, from: Node, to: Node) {
        self.add(StepKind::Fact, text, Some(position), Some((from, to)));
    }

    pub fn fact(&mut self, text: String, position: Option<Position>) {
        self.add(StepKind::Fact, text, position, None);
    }

    pub fn deny(&mut self, text: String, position: Position) {
        self.add(StepKind::Deny, text, Some(position), None);
    }

    pub fn missing(&mut self, text: String, position: Option<Position>) {
        self.add(StepKind::Missing, text, position, None);
    }

    pub fn conclude(&mut self, text: String, position: Option<Position>) {
        self.add(StepKind::Conclusion, text, position, None);
    }

    pub fn since(&self, space: Space, id: Id) -> Option<Position> {
        match space {
            Space::Type => self.state.type_def(id).map(|definition| definition.since),
            Space::Record => self.state.record_part_since(id, |_| ()),
            _ => self.state.entity(space, id).map(|entity| entity.since),
        }
    }

    /// A field of a record, with the event that gave it its value.
    pub fn record_field<P: PartialEq>(
        &mut self,
        text: String,
        id: Id,
        part: impl Fn(&Record) -> P,
        from: Option<Node>,
    ) {
        let position = self.state.record_part_since(id, part);
        self.add(StepKind::Fact, text, position, from.map(|from| (from, (Space::Record, id))));
    }

    pub fn find(&mut self, space: Space, name: &str) -> Option<Id> {
        let found = self.state.find(space, name);
        if found.is_none() {
            self.missing(self.state.absence(space, name), None);
        }
        found
    }

    /// How the user comes to have this principal.
    pub fn principal_path(&mut self, user: Id, principal: Principal) {
        if !principal.is_group() {
            return;
        }
        let state = self.state;
        let Some((start, path)) = shortest_path(state, &groups::direct(state, user), principal.id()) else {
            return;
        };
        if let Some(link) = state.link(Relation::GroupMember, user, start, 0) {
            let text =
                format!("{} is in {}{}", self.show(Space::User, user), self.show(Space::Group, start), until(link));
            self.connect(text, link.since, (Space::User, user), (Space::Group, start));
        }
        self.tell_groups(&path, false);
    }

    /// How `lower` is under `upper`; `downwards` tells it from the top.
    pub fn group_path(&mut self, lower: Id, upper: Id, downwards: bool) {
        if let Some((_, mut path)) = shortest_path(self.state, &IdSet::from_iter([lower]), upper) {
            if downwards {
                path.reverse();
            }
            self.tell_groups(&path, downwards);
        }
    }

    fn tell_groups(&mut self, path: &[(Id, Link)], downwards: bool) {
        for (child, link) in path {
            let text = format!("{} is under {}", self.show(Space::Group, *child), self.show(Space::Group, link.object));
            let (from, to) = if downwards { (link.object, *child) } else { (*child, link.object) };
            self.connect(text, link.since, (Space::Group, from), (Space::Group, to));
        }
    }

    /// How the user comes to have this role.
    pub fn role_path(&mut self, user: Id, role: Id) {
        let state = self.state;
        let principals = Principals::of(state, user);
        let grant = principals.iter().find_map(|to| Some((to, state.link(Relation::RoleGrant, to.0, role, 0)?)));
        if let Some((to, link)) = grant {
            self.principal_path(user, to);
            let text = format!("{} has {}{}", self.show_principal(to), self.show(Space::Role, role), until(link));
            self.connect(text, link.since, node(to), (Space::Role, role));
        }
    }

    /// The records from `ancestor` down to `id`.
    pub fn descent(&mut self, ancestor: Id, id: Id, record: &Record) {
        let below: Vec<_> = self.state.chain(id, *record).take_while(|(id, _)| *id != ancestor).collect();
        for (child, record) in below.into_iter().rev() {
            let Some(parent) = record.parent.get() else { continue };
            let text = format!("{} is under {}", self.show(Space::Record, child), self.show(Space::Record, parent));
            self.record_field(text, child, |record| record.parent, Some((Space::Record, parent)));
        }
    }

    /// Says that none of the user's roles does something, and tells of ended grants of roles that do.
    pub fn no_role(&mut self, user: Id, roles: &IdSet, does: &str, would_do: impl Fn(Id) -> bool) {
        let (who, held) = (self.show(Space::User, user), self.show_all(Space::Role, roles.iter()));
        self.missing(format!("no role of {who} {does} (roles held: {held})"), self.since(Space::User, user));
        self.lapsed_roles(user, would_do);
    }

    pub fn lapsed_roles(&mut self, user: Id, would_do: impl Fn(Id) -> bool) {
        let state = self.state;
        for to in Principals::of(state, user).iter() {
            self.lapsed(Relation::RoleGrant, node(to), to.0, Space::Role, |link| would_do(link.object));
        }
        self.lapsed_groups(user, |group| {
            state.links(Relation::RoleGrant, Principal::group(group).0).any(|grant| would_do(grant.object))
        });
    }

    /// Ended memberships through which the user had a group that `would_do`.
    pub fn lapsed_groups(&mut self, user: Id, would_do: impl Fn(Id) -> bool) {
        let state = self.state;
        self.lapsed(Relation::GroupMember, (Space::User, user), user, Space::Group, |link| {
            groups::up(state, IdSet::from_iter([link.object])).iter().any(&would_do)
        });
    }

    /// The subject's links that have expired or been removed and that `mattered`, the latest for each object.
    pub fn lapsed(
        &mut self,
        relation: Relation,
        from: Node,
        subject: Id,
        space: Space,
        mattered: impl Fn(&Link) -> bool,
    ) {
        let state = self.state;
        let mut told: IdSet = state.links(relation, subject).map(|link| link.object).collect();
        let expired = state.links_on_record(relation, subject).map(|link| (link, None));
        let removed = state.ended_links(relation, subject).into_iter().map(|(link, by)| (link, Some(by)));
        for (link, removed_by) in expired.chain(removed) {
            if !told.insert(link.object) || !mattered(&link) {
                continue;
            }
            let ending = match (removed_by, link.expiry()) {
                (None, Some(time)) => format!("that expired at {}", time.readable(Zone::UTC)),
                _ => "that was taken away".to_owned(),
            };
            let verb = if matches!(space, Space::Role | Space::Account) { "had" } else { "was in" };
            let text = format!("{} {verb} {}, but {ending}", self.show(from.0, from.1), self.show(space, link.object));
            self.add(StepKind::Deny, text, removed_by.or(Some(link.since)), Some((from, (space, link.object))));
        }
    }
}

/// The start and the (child, link to parent) steps of a shortest way up from `starts` to `goal`.
fn shortest_path(state: &impl State, starts: &IdSet, goal: Id) -> Option<(Id, Vec<(Id, Link)>)> {
    let mut reached_by: HashMap<Id, Option<(Id, Link)>> = HashMap::new();
    reached_by.extend(starts.iter().map(|group| (group, None)));
    let mut queue: VecDeque<Id> = starts.iter().collect();
    while !reached_by.contains_key(&goal) {
        let group = queue.pop_front()?;
        for link in state.links(Relation::GroupParent, group) {
            reached_by.entry(link.object).or_insert_with(|| {
                queue.push_back(link.object);
                Some((group, link))
            });
        }
    }
    let (mut group, mut path) = (goal, Vec::new());
    while let Some(Some((child, link))) = reached_by.get(&group) {
        path.push((*child, *link));
        group = *child;
    }
    path.reverse();
    Some((group, path))
}
