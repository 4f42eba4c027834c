//! Whether a fault has ended.
//!
//! While a fault lasts the main filter leaves it free. A copy of that filter takes it as absent again over a trial
//! stretch. The fault has ended if the copy's residuals are ordinary for long enough to have shown it. That costs
//! two more steps of the mean a row.

use uie_engine::internals::Response;
use uie_model::EstimateError;

use super::generator::Generator;
use super::monitored::Monitored;
use super::scan::{Change, ScanWindow, Totals};

/// A trial fails once its residuals are rarer than this many deviations.
const ORDINARY: f64 = 2.5;
/// It goes on until the fault, if it were still there, would have added this sum of squares: ten deviations.
const CONCLUSIVE: f64 = 100.0;
/// The fault has then ended if less than this share of it is found.
const GONE: f64 = 0.3;

/// The faults of one alarm, while they last.
#[derive(Debug, Clone)]
pub(super) struct Episode {
    /// None if the alarm is unexplained.
    pub(super) faults: Vec<usize>,
    /// The size at which the first would still show, if it is known to stay.
    pub(super) lasting_size: Option<f64>,
    /// A trial is judged each time that it has had this many more rows.
    pub(super) patience: usize,
    /// The row that it waits for. Rows before that may be filtered again, and do not count twice.
    pub(super) next_row: usize,
    pub(super) trial: Option<Box<RecoveryTrial>>,
}

#[derive(Debug, Clone)]
pub(super) struct RecoveryTrial {
    first_row: usize,
    filter: Generator,
    response: Response,
    totals: Totals,
    /// The products of the lasting fault's signature with itself and with the residuals.
    expected: f64,
    found: f64,
    sample: Vec<f64>,
}

impl Episode {
    /// Takes the next row, before the `main` filter does. Returns the row from which the faults are gone, if they are.
    pub(super) fn step(
        &mut self,
        monitored: &Monitored,
        main: &Generator,
        sample: &[f64],
    ) -> Result<Option<usize>, EstimateError> {
        let nothing = || Totals::new(main.residuals().len());
        let trial = self.trial.get_or_insert_with(|| {
            Box::new(RecoveryTrial {
                first_row: self.next_row,
                filter: main.clone(),
                response: main.response(),
                totals: nothing(),
                expected: 0.0,
                found: 0.0,
                sample: sample.to_vec(),
            })
        });
        self.next_row += 1;
        trial.sample.copy_from_slice(sample);
        self.faults.iter().for_each(|&fault| trial.sample[monitored.slot(fault)] = 0.0);
        trial.filter.step(&trial.sample)?;
        trial.totals.add(trial.filter.residuals());
        if let Some((size, &fault)) = self.lasting_size.zip(self.faults.first()) {
            let reading = size * monitored.reading(fault);
            let signature = trial.filter.follow(&mut trial.response, monitored.slot(fault), reading)?;
            for (residual, part) in
                trial.filter.residuals().iter().zip(signature).filter(|(r, _)| !r.is_nan())
            {
                trial.expected += part * part;
                trial.found += part * residual;
            }
        }
        let rows = self.next_row - trial.first_row;
        if !rows.is_multiple_of(self.patience) {
            return Ok(None);
        }
        let [mean, power] = monitored.scaled(trial.totals.since(&nothing()), rows);
        let is_ordinary = mean.is_within(ORDINARY) && power.is_within(ORDINARY);
        let is_conclusive = match self.lasting_size {
            Some(_) => {
                trial.expected >= CONCLUSIVE * monitored.scale(self.patience, Change::Mean)
                    || (trial.expected > 0.0 && rows >= 4 * ScanWindow::LONGEST)
            }
            None => 2 * power.freedom >= self.patience,
        };
        if is_ordinary && !is_conclusive {
            return Ok(None);
        }
        let cleared = (is_ordinary && trial.found <= GONE * trial.expected).then_some(trial.first_row);
        self.trial = None;
        Ok(cleared)
    }
}
