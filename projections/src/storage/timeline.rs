//! The versions of one fact.

use permlog_domain::Position;

use super::{List, persist_fields, prefetch};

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
    earlier: List<T>,
}

persist_fields!(Timeline<T: []> { latest, earlier });

impl<T: Version> Default for Timeline<T> {
    fn default() -> Self {
        Self { latest: T::absent(0), earlier: List::default() }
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
        let next = self.count_through(position);
        (next.checked_sub(1).map(|index| self.get(index)), Some(self.get(next).position()))
    }

    /// Starts fetching the earlier versions, if reading at a position will search them.
    #[inline]
    pub fn prefetch(&self, position: Position) {
        let earlier = self.earlier.if_short();
        prefetch(if self.latest.position() <= position { std::slice::from_ref(&self.latest) } else { earlier });
    }

    /// The version at a position, then those before it.
    pub fn back_from(&self, position: Position) -> impl Iterator<Item = &T> {
        (0..self.count_through(position)).rev().map(|index| self.get(index))
    }

    /// How many versions begin at or before a position.
    #[inline]
    pub fn count_through(&self, position: Position) -> usize {
        if self.latest.position() <= position {
            return self.earlier.len() + 1;
        }
        self.earlier.partition_point(|version| version.position() <= position)
    }

    /// A version by its number from 0, or the latest if there are not that many.
    #[inline]
    pub fn get(&self, index: usize) -> &T {
        self.earlier.get(index).unwrap_or(&self.latest)
    }
}
