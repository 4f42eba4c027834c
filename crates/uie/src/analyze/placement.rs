//! What `--candidates` adds to an analysis: which of them lower the expected errors most.

use uie_model::Model;
use uie_observability::words::{cut_short, number};
use uie_observability::{Addition, Placement, Sensor, placement};

use super::accuracy::Setting;
use crate::{Error, Options, Result};

/// How many are picked, unless the options say, and how many of the ranking are shown.
const BEST: usize = 3;
const MOST_PICKS: usize = 100;
const MOST_LINES: usize = 8;
pub(super) const NEEDS: &str =
    "the model is time-invariant, and has an unknown input, Q, R and a sample interval";

/// `None` if there is nothing to rank, or nothing to rank it by.
pub(super) fn rank(
    model: &Model,
    setting: Option<&Setting>,
    candidates: &[Sensor],
    options: &Options,
) -> Result<Option<Placement>> {
    let setting = setting.filter(|_| !candidates.is_empty() && model.dimensions().unknown_inputs > 0);
    match (setting, options.values.best) {
        (None, None) => Ok(None),
        (None, Some(_)) => {
            Err(Error::usage(format_args!("--best has no effect unless there are --candidates and {NEEDS}")))
        }
        (_, Some(count)) if !(1..=MOST_PICKS).contains(&count) => {
            Err(Error::usage(format_args!("--best is {count}, but must be from 1 to {MOST_PICKS}")))
        }
        (Some(Setting { sampled, prior }), count) => {
            options.begin("ranking the candidates")?;
            Ok(Some(placement(sampled, prior.as_ref(), candidates, count.unwrap_or(BEST))?))
        }
    }
}

/// Each a title and its lines.
pub(super) fn sections(placement: &Placement) -> [(&'static str, Vec<String>); 2] {
    let errors = |errors: &[f64]| {
        cut_short(
            placement.targets.iter().zip(errors).map(|(name, &error)| format!("{name} {}", number(error, 3))),
        )
    };
    let line = |Addition { sensor, errors: own, .. }: &Addition| format!("{sensor}: {}", errors(own));
    let mut alone = vec![format!("none: {}", errors(&placement.errors))];
    alone.extend(placement.ranking.iter().take(MOST_LINES).map(line));
    alone.extend((placement.ranking.len() > MOST_LINES).then(|| "--json lists the other candidates".into()));
    let picks = placement.picks.iter().enumerate().map(|(k, pick)| format!("{}. {}", k + 1, line(pick)));
    let notes = placement.notes.iter().map(|note| format!("({note})"));
    [
        ("Expected errors with one more sensor", alone),
        ("The best candidates, added in turn", picks.chain(notes).collect()),
    ]
}
