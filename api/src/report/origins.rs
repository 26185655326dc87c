//! Who made each event and on whose word, kept small enough to look up for every row.

use foldhash::HashMap;
use permlog_domain::{Entry, Field, Position, Text};
use permlog_projections::history::Cause;
use permlog_store::Log;

use super::Cell;
use crate::{Error, Result, engine::Engine};

/// How a change came to be known.
const EVIDENCE: [&str; 3] = ["live", "backfilled", "observed"];

fn evidence_number(entry: &Entry) -> usize {
    if entry.event.get(Field::Source).is_some() { 2 } else { usize::from(entry.backfilled) }
}

pub fn evidence(entry: &Entry) -> &'static str {
    EVIDENCE[evidence_number(entry)]
}

/// The kind's number from 1 with the evidence above it, then actor, approver and ticket as numbers of texts.
type Packed = [u32; 4];

pub struct Origins<'a> {
    engine: &'a Engine,
    /// Entries that follow the log, in a dry run.
    pending: &'a [Entry],
    /// By position. Zeroed memory costs nothing until it is touched.
    packed: Vec<Packed>,
    texts: Vec<Text>,
    numbers: HashMap<Text, u32>,
}

impl<'a> Origins<'a> {
    pub fn new(engine: &'a Engine, pending: &'a [Entry], last: Position) -> Self {
        Self {
            engine,
            pending,
            packed: vec![[0; 4]; last as usize + 1],
            texts: Vec::new(),
            numbers: HashMap::default(),
        }
    }

    fn pending(&self, position: Position) -> Option<&'a Entry> {
        self.pending.get(u64::from(position).checked_sub(self.pending.first()?.position)? as usize)
    }

    pub fn entry(&self, position: Position) -> Result<Entry> {
        self.pending(position).cloned().map_or_else(|| self.engine.wait(self.engine.entry(position.into())), Ok)
    }

    /// Makes [`Origins::cells`] ready for this cause.
    #[inline]
    pub fn load(&mut self, cause: Cause) -> Result<()> {
        match self.packed.get(cause.position() as usize) {
            Some([0, ..]) => self.fetch(cause.position()),
            Some(_) => Ok(()),
            None => Err(Error::damaged(format!("event {} is missing", cause.position()))),
        }
    }

    fn fetch(&mut self, position: Position) -> Result<()> {
        match self.pending(position) {
            Some(entry) => self.keep(entry),
            None => {
                let block = self.engine.wait(self.engine.block(Log::Events, position.into()))?;
                // In a dry run, what others have written since must not stand in for the pending entries.
                let end = self.pending.first().map_or(u64::MAX, |first| first.position);
                block.entries()?.iter().filter(|entry| entry.position < end).for_each(|entry| self.keep(entry));
            }
        }
        Ok(())
    }

    fn keep(&mut self, entry: &Entry) {
        let evidence = evidence_number(entry) as u32;
        let [actor, approver, ticket] =
            [Field::Actor, Field::ApprovedBy, Field::Ticket].map(|field| self.number(entry.event.text(field)));
        if let Some(slot) = self.packed.get_mut(entry.position as usize) {
            *slot = [evidence << 8 | (entry.event.kind as u32 + 1), actor, approver, ticket];
        }
    }

    /// From 1; 0 stands for none.
    fn number(&mut self, text: Option<&str>) -> u32 {
        let Some(text) = text else { return 0 };
        self.numbers.get(text).copied().unwrap_or_else(|| {
            self.texts.push(text.into());
            self.numbers.insert(text.into(), self.texts.len() as u32);
            self.texts.len() as u32
        })
    }

    /// Position, event, actor, approver, ticket and evidence. An expiry has those of the grant that set it.
    #[inline]
    pub fn cells(&self, cause: Option<Cause>) -> [Cell<'_>; 6] {
        let Some(cause) = cause else { return [Cell::Empty; 6] };
        let [kind, actor, approver, ticket] = self.packed[cause.position() as usize];
        let text = |number: u32| number.checked_sub(1).map(|index| self.texts[index as usize].as_str()).into();
        let event = match cause {
            Cause::Expiry(_) => Some("expiry"),
            Cause::Event(_) => {
                permlog_domain::Kind::ALL.get(((kind & 0xff) as usize).wrapping_sub(1)).map(|kind| kind.name())
            }
        };
        let evidence = Cell::Text(EVIDENCE[kind as usize >> 8]);
        [Cell::Number(cause.position().into()), event.into(), text(actor), text(approver), text(ticket), evidence]
    }
}
