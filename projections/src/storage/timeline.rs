//! The versions of one fact.

use permlog_domain::Position;

use super::{Paged, persist_fields, prefetch};

pub trait Version: Clone {
    /// What holds before the first version, and after a deletion.
    fn absent(position: Position) -> Self;
    /// The event from which this version holds.
    fn position(&self) -> Position;
}

#[derive(Clone, Debug)]
pub struct Timeline<T> {
    /// Kept inline: most facts never change, and then need no allocation.
    latest: T,
    earlier: Paged<T>,
}

persist_fields!(Timeline<T: []> { latest, earlier });

impl<T: Version> Default for Timeline<T> {
    fn default() -> Self {
        Self { latest: T::absent(0), earlier: Paged::default() }
    }
}

impl<T: Version> Timeline<T> {
    pub fn push(&mut self, version: T) {
        let replaced = std::mem::replace(&mut self.latest, version);
        if replaced.position() != 0 && replaced.position() != self.latest.position() {
            self.earlier.push(replaced);
        }
    }

    /// The version at a position, and the position of the next one.
    #[inline]
    pub fn at(&self, position: Position) -> (Option<&T>, Option<Position>) {
        if self.latest.position() <= position {
            return (Some(&self.latest), None);
        }
        let next = self.earlier_through(position);
        let version = next.checked_sub(1).and_then(|index| self.earlier.get(index));
        (version, Some(self.earlier.get(next).unwrap_or(&self.latest).position()))
    }

    /// Starts fetching the earlier versions, if reading at a position will search them.
    #[inline]
    pub fn prefetch(&self, position: Position) {
        let earlier = self.earlier.run(0);
        prefetch(if self.latest.position() <= position { std::slice::from_ref(&self.latest) } else { earlier });
    }

    /// The version at a position, then those before it.
    pub fn back_from(&self, position: Position) -> impl Iterator<Item = &T> {
        let earlier = (0..self.earlier_through(position)).rev().filter_map(|index| self.earlier.get(index));
        Some(&self.latest).filter(|latest| latest.position() <= position).into_iter().chain(earlier)
    }

    #[inline]
    pub fn earlier_through(&self, position: Position) -> usize {
        self.earlier.partition_point(0..self.earlier.len(), |version| version.position() <= position)
    }
}
