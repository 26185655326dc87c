//! The time of each position, and the position of a time.

use bytemuck::{Pod, Zeroable};
use ecow::EcoVec;
use permlog_domain::{Position, Timestamp};

use super::{Paged, persist_fields, persist_plain};

/// Two cache lines of times. It divides the page size, so a group never straddles pages.
const GROUP: usize = 16;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, packed(4))]
struct Micros(i64);

persist_plain!(Micros);

/// Level 0 holds every event's time, and each level above the first time of each group below it. A search
/// reads one group per level, where a binary search would miss the cache at most of its steps.
#[derive(Clone, Debug, Default)]
pub struct Times {
    levels: EcoVec<Paged<Micros>>,
}

persist_fields!(Times { levels });

impl Times {
    #[inline]
    pub fn len(&self) -> Position {
        self.levels.first().map_or(0, |times| times.len() as Position)
    }

    pub fn push(&mut self, time: Timestamp) {
        if self.levels.is_empty() {
            self.levels.push(Paged::default());
        }
        for level in self.levels.make_mut() {
            level.push(Micros(time.micros()));
            if level.len() % GROUP != 1 {
                return;
            }
        }
        if let Some(top) = self.levels.last().filter(|top| top.len() > GROUP) {
            let firsts: Vec<Micros> = top.iter().step_by(GROUP).copied().collect();
            self.levels.push(Paged::from_slice(&firsts));
        }
    }

    /// The time of the event at a position from 1.
    #[inline]
    pub fn of(&self, position: Position) -> Option<Timestamp> {
        let time = self.levels.first()?.get(position.checked_sub(1)? as usize)?;
        Some(Timestamp::from_micros(time.0))
    }

    /// How many events took effect at or before a time.
    #[inline]
    pub fn position_at(&self, time: Timestamp) -> Position {
        if self.of(self.len()).is_none_or(|last| last <= time) {
            return self.len();
        }
        let mut count = 1;
        for level in self.levels.iter().rev() {
            let start = (count - 1) * GROUP;
            let is_reached = |earlier: &&Micros| { earlier.0 } <= time.micros();
            // A whole group has a fixed length, so that its loop is unrolled.
            count = start
                + match level.run(start).first_chunk::<GROUP>() {
                    Some(group) => group.iter().filter(is_reached).count(),
                    None => level.run(start).iter().filter(is_reached).count(),
                };
            if count == 0 {
                break;
            }
        }
        count as Position
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_last_event_at_or_before_a_time() {
        let mut times = Times::default();
        let position = |times: &Times, micros| times.position_at(Timestamp::from_micros(micros));
        assert_eq!(position(&times, 5), 0);
        for n in 0..5000 {
            times.push(Timestamp::from_micros(10 + n / 2 * 10));
            assert_eq!(position(&times, i64::MAX), n as Position + 1);
        }
        assert_eq!(position(&times, 9), 0);
        assert!((1..=2500).all(
            |n| position(&times, n * 10) == n as Position * 2 && position(&times, n * 10 + 9) == n as Position * 2
        ));
    }
}
