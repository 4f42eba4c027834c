//! A part of a study, to be saved and merged with the others.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::setup::{MethodHeader, Setup};
use crate::sum::Merge;
use crate::tally::Tally;
use crate::{Report, SimError};

const VERSION: u32 = 1;

/// The sums from one part of a study's runs. Save it with serde; its size does not depend on the number of runs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    version: u32,
    index: usize,
    count: usize,
    setup: Setup,
    tallies: Vec<Tally>,
}

impl Shard {
    pub(crate) fn new(setup: Setup, index: usize, count: usize, tallies: Vec<Tally>) -> Self {
        Self { version: VERSION, index, count, setup, tallies }
    }

    /// The report of a study, from each of its shards once, in any order. Holds only two at a time.
    pub fn merge(shards: impl IntoIterator<Item = Self>) -> Result<Report, SimError> {
        let mut shards = shards.into_iter();
        let mut whole = shards.next().ok_or_else(|| SimError::Merge("there are none".into()))?;
        whole.check()?;
        let mut seen = BTreeSet::from([whole.index]);
        for shard in shards {
            shard.check()?;
            let (index, count) = (shard.index, shard.count);
            let difference =
                whole.setup.difference(&shard.setup).or((count != whole.count).then_some("number of shards"));
            if let Some(what) = difference {
                return Err(SimError::Merge(format!(
                    "{index}/{count} differs from the first in its {what}; run them all with the same arguments"
                )));
            }
            if !seen.insert(index) {
                return Err(SimError::Merge(format!("{index}/{count} is given twice")));
            }
            whole.tallies.merge(&shard.tallies);
        }
        match (1..=whole.count).find(|index| !seen.contains(index)) {
            Some(first) => Err(SimError::Merge(format!(
                "{} of {count} are missing, the first being {first}/{count}; run them and merge again",
                whole.count - seen.len(),
                count = whole.count
            ))),
            None => Ok(Report::new(&whole.setup, &whole.tallies)),
        }
    }

    fn check(&self) -> Result<(), SimError> {
        if self.version != VERSION {
            let problem = format!("one has version {}, and this program reads {VERSION}", self.version);
            return Err(SimError::Merge(problem));
        }
        let Setup { times, methods, .. } = &self.setup;
        let fits = |(method, tally): (&MethodHeader, &Tally)| {
            method.states <= method.quantities.len() && tally.has_size(times.len(), method.quantities.len())
        };
        let whole = !times.is_empty()
            && methods.len() == self.tallies.len()
            && methods.iter().zip(&self.tallies).all(fits);
        if whole && (1..=self.count).contains(&self.index) {
            return Ok(());
        }
        Err(SimError::Merge(format!("{}/{} is damaged; run it again", self.index, self.count)))
    }
}
