//! Whole histories that are as likely as the truth, given the log.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use uie_filters::Fit;
use uie_model::{Estimates, Model, Record, VirtualOutput};

use super::Fitted;
use crate::{Error, Lag, Method, Options, Result};

/// The most numbers in all the draws.
const MOST_NUMBERS: usize = 250_000_000;
const MOST_DRAWS: usize = 100_000;

/// Draws from the posterior, for a figure that depends on many rows at once, such as a peak or a fatigue sum.
///
/// They have the means and the standard deviations of the estimate, and the smoother's correlations.
#[derive(Debug, Clone)]
pub struct Draws {
    names: Vec<String>,
    count: usize,
    rows: usize,
    /// Quantities × draws × rows.
    values: Vec<f64>,
}

/// What the draws are made from.
pub(super) struct Posterior<'a> {
    pub(super) fit: &'a Fit,
    /// What the smoother ran on.
    pub(super) record: &'a Record,
    pub(super) estimates: &'a Estimates,
    /// The outputs and then the virtual sensors.
    pub(super) sensors: Option<&'a Fitted>,
}

/// Each quantity that is drawn, with its place among the states, the inputs, the outputs and the virtual sensors.
fn quantities(model: &Model, options: &Options) -> Vec<(usize, String)> {
    let (sizes, values) = (model.dimensions(), &options.values);
    let sensors = model
        .names()
        .outputs()
        .iter()
        .map(String::as_str)
        .chain(model.virtual_outputs().iter().map(VirtualOutput::name));
    let is_written = |&(place, _): &(usize, String)| match place.checked_sub(sizes.estimated()) {
        Some(sensor) => sensor >= sizes.outputs || values.fitted == Some(true),
        None => place >= sizes.states || values.inputs_only != Some(true),
    };
    model.names().estimated().chain(sensors).map(String::from).enumerate().filter(is_written).collect()
}

impl Draws {
    /// Fails if the `options` ask for draws that this `method` cannot give, or for a seed and no draws.
    pub(super) fn check_options(method: Method, options: &Options) -> Result<()> {
        let values = &options.values;
        let problem = match values.draws {
            None if values.seed.is_some() && method != Method::Lungu => {
                "--seed has no effect without --draws; leave it out".into()
            }
            Some(count) if !(1..=MOST_DRAWS).contains(&count) => {
                format!("--draws is {count}, but must be from 1 to {MOST_DRAWS}")
            }
            Some(_) if !(values.alphabet.is_empty() && values.range.is_empty()) => {
                "--draws would not keep to the levels or the bounds; leave out --alphabet and --range".into()
            }
            Some(_) if method != Method::Smoother || values.lag.is_some_and(|lag| lag != Lag::All) => {
                "--draws needs the smoother on the whole log; give a model, and leave out --method and --lag"
                    .into()
            }
            _ => return Ok(()),
        };
        Err(Error::Usage(problem))
    }

    /// Fails if those of so many `rows` would be past the limit.
    pub(super) fn check_size(model: &Model, rows: usize, options: &Options) -> Result<()> {
        let most = MOST_NUMBERS / (rows * quantities(model, options).len()).max(1);
        match options.values.draws {
            Some(count) if count > most => Err(Error::usage(format_args!(
                "{count} draws are past the limit of {MOST_NUMBERS} numbers; ask for at most {most}, or give --inputs-only"
            ))),
            _ => Ok(()),
        }
    }

    pub(super) fn new(
        posterior: &Posterior<'_>,
        model: &Model,
        count: usize,
        options: &Options,
    ) -> Result<Self> {
        let Posterior { fit, record, estimates, sensors } = *posterior;
        let (places, names): (Vec<usize>, Vec<String>) = quantities(model, options).into_iter().unzip();
        let rows = estimates.rows();
        let mut errors = fit.error_draws(record, estimates.fitted_outputs())?;
        // The mean, the deviation that is reported and the smoother's own, of each quantity in each row.
        let mut moments = Vec::with_capacity(rows * places.len());
        for row in estimates.iter() {
            let k = row.row();
            let means = [row.mean(), sensors.map_or(&[], |sensors| sensors.mean(k))].concat();
            let stds = [row.std(), sensors.and_then(|sensors| sensors.std(k))]
                .map(Option::unwrap_or_default)
                .concat();
            let own = errors.std(k);
            moments.extend(places.iter().map(|&place| [means[place], stds[place], own[place]]));
        }
        let mut values = vec![0.0; places.len() * count * rows];
        for draw in 0..count {
            options.progress("draws", draw, Some(count))?;
            let mut rng = ChaCha8Rng::seed_from_u64(options.values.seed.unwrap_or(0));
            rng.set_stream(draw as u64);
            let mut normal = || rng.sample::<f64, _>(StandardNormal);
            let drawn = errors.draw(&mut normal)?;
            for (k, row) in drawn.chunks(drawn.len() / record.rows()).take(rows).enumerate() {
                for (quantity, &place) in places.iter().enumerate() {
                    let [mean, std, own] = moments[k * places.len() + quantity];
                    let standard = if own > 0.0 { row[place] / own } else { normal() };
                    values[(quantity * count + draw) * rows + k] = mean + std * standard;
                }
            }
        }
        Ok(Self { names, count, rows, values })
    }

    /// The quantities that were drawn: those of the result's columns.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of draws.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The draws of the quantity with this `name`, each a value for every row.
    pub fn of(&self, name: &str) -> Option<std::slice::ChunksExact<'_, f64>> {
        let size = self.count * self.rows;
        let quantity = self.names.iter().position(|own| own == name)?;
        Some(self.values[quantity * size..][..size].chunks_exact(self.rows))
    }

    pub(super) fn header(&self) -> impl Iterator<Item = String> {
        self.names.iter().flat_map(|name| (1..=self.count).map(move |draw| format!("{name}_draw{draw}")))
    }

    /// In the order of the header.
    pub(super) fn row(&self, k: usize) -> impl Iterator<Item = f64> {
        self.values.iter().copied().skip(k).step_by(self.rows)
    }
}
