//! Spans and changes of effective access.
//!
//! For one user, type and action the period falls into epochs in which the user's standing is the same. In each,
//! the inverted indexes propose the records that may be allowed, and only those are followed. Memory is one
//! user's candidates.

use permlog_domain::{Class, Id, Standing, Timestamp};

use super::{
    Access, Cause, Period, Scope,
    chances::{Chances, Stretch},
    narrowing::Narrowing,
};
use crate::{
    Moment,
    lists::{by_name, candidate_members, distinct, prefetched},
};

/// A longest unbroken span of one access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub access: Access,
    /// When and why it began, which may be before the period.
    pub began: (Timestamp, Cause),
    /// `None` if it lasts to the period's end.
    pub ended: Option<(Timestamp, Cause)>,
}

/// An access gained or lost. Changes at one instant count together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    pub access: Access,
    pub gained: bool,
    pub time: Timestamp,
    pub cause: Cause,
}

type Epochs = [(Moment, Standing)];

/// The history of one access in the period.
struct Course<'a> {
    access: Access,
    allowed_at_first: bool,
    /// Each reverses the one before.
    flips: &'a [(Timestamp, Cause)],
}

/// Visits the spans that overlap the period, by user, type, action, resource and time.
pub fn spans<E>(
    period: &Period<'_>,
    scope: &Scope,
    progress: &dyn Fn(usize, usize) -> Result<(), E>,
    mut visit: impl FnMut(Span) -> Result<(), E>,
) -> Result<(), E> {
    let before = Period { index: period.index, first: Moment::BEGINNING, last: period.first };
    let mut earlier: Option<((Id, Class, Id), Vec<_>)> = None;
    let mut states = Vec::new();
    courses(period, scope, false, progress, |Course { access, allowed_at_first, flips }| {
        let opening = allowed_at_first.then(|| {
            let key = (access.user, access.class, access.action);
            earlier.take_if(|(known, _)| *known != key);
            let (_, epochs) =
                earlier.get_or_insert_with(|| (key, epochs(&before, access.user, access.class, access.action)));
            beginning(&before, epochs, access.member, &mut states)
        });
        let mut edges = opening.into_iter().chain(flips.iter().copied());
        while let Some(began) = edges.next() {
            visit(Span { access, began, ended: edges.next() })?;
        }
        Ok(())
    })
}

/// Visits gains and losses, by user, type, action, resource and time. With `net`, only the last change of each
/// access that differs between the period's ends.
pub fn changes<E>(
    period: &Period<'_>,
    scope: &Scope,
    net: bool,
    progress: &dyn Fn(usize, usize) -> Result<(), E>,
    mut visit: impl FnMut(Change) -> Result<(), E>,
) -> Result<(), E> {
    courses(period, scope, true, progress, |Course { access, allowed_at_first, flips }| {
        let skipped = if net { flips.len() - flips.len() % 2 } else { 0 };
        flips.iter().enumerate().skip(skipped).try_for_each(|(index, &(time, cause))| {
            visit(Change { access, gained: allowed_at_first == (index % 2 == 1), time, cause })
        })
    })
}

fn epochs(period: &Period<'_>, user: Id, class: Class, action: Id) -> Vec<(Moment, Standing)> {
    period.values(|view| Standing::of(view, user, class, action, None))
}

fn courses<E>(
    period: &Period<'_>,
    scope: &Scope,
    changes_only: bool,
    progress: &dyn Fn(usize, usize) -> Result<(), E>,
    mut visit: impl FnMut(Course<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let view = period.index.view(period.last);
    let (users, rights) = (scope.users(&view), scope.rights(period));
    let narrowings = Narrowing::for_rights(period, scope, &rights, changes_only && users.len() > 1);
    let (mut flips, mut chances) = (Vec::new(), Chances::new(*period, users.len()));
    for (done, &user) in users.iter().enumerate() {
        progress(done, users.len())?;
        for (&(class, action), narrowing) in rights.iter().zip(&narrowings) {
            if matches!(narrowing, Narrowing::Chosen(by_user) if !by_user.contains_key(&user)) {
                continue;
            }
            let epochs = epochs(period, user, class, action);
            let members = narrowing.members(user, epochs.len() == 1, || candidates(period, &epochs, class));
            let members: Vec<Id> = by_name(&view, class.space(), &members).map(|(member, _)| member).collect();
            for member in prefetched(&members, |member| period.index.view(period.first).prefetch_record(member)) {
                let access = Access { user, action, class, member };
                let allowed_at_first = follow(period, &epochs, member, chances.of(access), &mut flips);
                if allowed_at_first || !flips.is_empty() {
                    visit(Course { access, allowed_at_first, flips: &flips })?;
                }
            }
        }
    }
    Ok(())
}

/// Each epoch as a period, with the moment before which it ends.
fn epoch_periods<'a, 'e>(
    period: &Period<'a>,
    epochs: &'e Epochs,
) -> impl DoubleEndedIterator<Item = (Period<'a>, Option<Moment>, &'e Standing)> {
    (epochs.iter().enumerate()).map(|(index, (first, standing))| {
        (period.starting_at(*first), epochs.get(index + 1).map(|(next, _)| *next), standing)
    })
}

/// Whatever some epoch's standing may allow at some moment of that epoch.
fn candidates(period: &Period<'_>, epochs: &Epochs, class: Class) -> Vec<Id> {
    let mut members = Vec::new();
    for (epoch, before, standing) in epoch_periods(period, epochs) {
        epoch.walk(before, true, |view| {
            let mut found = candidate_members(view, class, standing).all();
            found.append(&mut members);
            members = distinct(found);
        });
    }
    members
}

/// Fills `flips`, and returns whether the member is allowed at the period's first moment. Outside the `stretches`
/// it is known not to be.
fn follow(
    period: &Period<'_>,
    epochs: &Epochs,
    member: Id,
    stretches: &[Stretch],
    flips: &mut Vec<(Timestamp, Cause)>,
) -> bool {
    flips.clear();
    let (mut at_first, mut now) = (false, false);
    let mut observe = |moment: Moment, allowed: bool| {
        if moment == period.first {
            at_first = allowed;
        } else if allowed != now && flips.pop_if(|(time, _)| *time == moment.time).is_none() {
            flips.push((moment.time, moment.cause()));
        }
        now = allowed;
    };
    for &Stretch { first, before } in stretches {
        let current = epochs.partition_point(|(began, _)| *began <= first).saturating_sub(1);
        let overlapping = epoch_periods(period, &epochs[current..])
            .take_while(|(epoch, ..)| before.is_none_or(|before| epoch.first < before));
        for (epoch, next, standing) in overlapping {
            epoch.starting_at(epoch.first.max(first)).walk(next.into_iter().chain(before).min(), false, |view| {
                observe(view.moment(), standing.allows_member(view, member));
            });
        }
        before.inspect(|end| observe(*end, false));
    }
    at_first
}

/// When and why an access that holds at the period's last moment began. Reads back only as far as it must.
fn beginning(period: &Period<'_>, epochs: &Epochs, member: Id, states: &mut Vec<(Moment, bool)>) -> (Timestamp, Cause) {
    let (mut later, mut later_allowed) = (period.last, true);
    let mut began = None;
    for (epoch, before, standing) in epoch_periods(period, epochs).rev() {
        states.clear();
        epoch.walk(before, false, |view| states.push((view.moment(), standing.allows_member(view, member))));
        for &(moment, allowed) in states.iter().rev() {
            if !allowed && later_allowed {
                began.get_or_insert((later.time, later.cause()));
            }
            // A state that lasts no time neither starts nor breaks a span.
            if moment.time < later.time {
                match began.take() {
                    Some(began) if !allowed => return began,
                    _ => {}
                }
            }
            (later, later_allowed) = (moment, allowed);
        }
    }
    began.unwrap_or((later.time, later.cause()))
}
