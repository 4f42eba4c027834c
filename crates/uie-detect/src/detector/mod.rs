//! The life of an alarm: from a failed test, through its diagnosis, to the end of the fault.
//!
//! A diagnosis changes what the filter should have assumed of earlier rows: that a sample was missing, or a fault
//! free. Those rows are then filtered again from a checkpoint.

mod inquiry;

use std::collections::VecDeque;

use uie_model::{Dimensions, EstimateError, ModelError};

use super::alarm::{Alarm, DroppedSample};
use super::generator::Generator;
use super::history::{History, KEPT_ROWS};
use super::monitored::Monitored;
use super::outlier::Outlier;
use super::recovery::Episode;
use super::scan::{Scan, ScanWindow};
use super::thresholds::Thresholds;

pub(super) use inquiry::AGE_WHILE_AMBIGUOUS;
use inquiry::Inquiry;

/// The rows between checkpoints.
const CHECKPOINT: usize = 512;
/// With samples wider than this, a row costs so much that the latest rows have more checkpoints, this far apart.
const WIDE_SAMPLE: usize = 16;
const RECENT_CHECKPOINT: usize = 32;
/// The outliers that are listed.
const LISTED_OUTLIERS: usize = 100;

/// The filter and the tests, before a row.
#[derive(Debug, Clone)]
struct State {
    row: usize,
    filter: Generator,
    scan: Scan,
}

/// A [`FaultTest`](super::FaultTest) at work on a log, in memory that does not grow with it.
#[derive(Debug, Clone)]
pub struct Detector {
    monitored: Monitored,
    thresholds: Thresholds,
    history: History,
    state: State,
    checkpoints: VecDeque<State>,
    /// The tests start afresh at this row, since an alarm accounts for those before it.
    scan_from: usize,
    /// The last level of each window's two tests.
    levels: [[f64; 2]; ScanWindow::COUNT],
    inquiry: Option<Box<Inquiry>>,
    episodes: Vec<Episode>,
    /// The alarm of each episode.
    open_alarms: Vec<Alarm>,
    /// The pseudo-measurements of a new row: NaN for the faults of the episodes.
    readings: Vec<f64>,
    /// Those of the last row, in the places of its outputs and pseudo-measurements.
    residuals: Vec<f64>,
    raised: usize,
    news: Vec<Alarm>,
    outliers: Vec<DroppedSample>,
    outlier_count: usize,
    /// For each output, the row of its last outlier.
    last_outliers: Vec<Option<usize>>,
}

impl Detector {
    pub(super) fn new(monitored: Monitored, thresholds: Thresholds) -> Self {
        let filter = monitored.filter.clone();
        Self {
            state: State { row: 0, scan: Scan::new(filter.residuals().len()), filter },
            history: History::new(monitored.width()),
            readings: vec![0.0; monitored.faults()],
            residuals: vec![f64::NAN; monitored.outputs + monitored.faults()],
            last_outliers: vec![None; monitored.outputs],
            monitored,
            thresholds,
            checkpoints: VecDeque::new(),
            scan_from: 0,
            levels: Default::default(),
            inquiry: None,
            episodes: Vec::new(),
            open_alarms: Vec::new(),
            raised: 0,
            news: Vec::new(),
            outliers: Vec::new(),
            outlier_count: 0,
        }
    }

    /// Takes y_k (NaN where missing) and u_k, in raw units if the model has an operating point.
    ///
    /// Lends each alarm that this row raises, makes final or clears.
    #[inline]
    pub fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<&[Alarm], EstimateError> {
        let sizes = Dimensions::new(0, self.monitored.inputs, 0, self.monitored.outputs);
        let step = self.history.rows;
        EstimateError::check_sample(sizes, step, outputs, inputs)?;
        if let Some(steps) = self.monitored.steps.filter(|&steps| step >= steps) {
            return Err(ModelError::PastEnd { step, steps }.into());
        }
        let sample = self.history.push();
        sample[outputs.len()..][..self.readings.len()].copy_from_slice(&self.readings);
        self.monitored.load(sample, outputs, inputs);
        self.catch_up(false)
    }

    /// After the last row: lends the alarms that were waiting for more.
    pub fn finish(&mut self) -> Result<&[Alarm], EstimateError> {
        self.catch_up(true)
    }

    /// The residuals of the last row, which are independent and standard normal unless there is a new fault. There is
    /// a place for each output and then for each fault, and NaN where it is empty.
    pub fn residuals(&self) -> &[f64] {
        &self.residuals
    }

    /// How near the tests are to an alarm: about 0 for a test that sees nothing, and 1 at its threshold.
    pub fn level(&self) -> f64 {
        self.levels.as_flattened().iter().copied().fold(0.0, f64::max)
    }

    /// The first hundred outliers.
    pub fn outliers(&self) -> &[DroppedSample] {
        &self.outliers
    }

    /// The number of all the outliers so far.
    pub fn outlier_count(&self) -> usize {
        self.outlier_count
    }

    #[inline]
    fn catch_up(&mut self, at_end: bool) -> Result<&[Alarm], EstimateError> {
        self.news.clear();
        loop {
            while self.state.row < self.history.rows {
                self.advance()?;
            }
            match self.inquiry.take_if(|inquiry| at_end || inquiry.due <= self.history.rows) {
                Some(inquiry) => self.pursue(inquiry, at_end)?,
                None => break,
            }
        }
        self.state.filter.spread_residuals(self.monitored.outputs, &mut self.residuals);
        Ok(&self.news)
    }

    /// Filters and tests one row of the history.
    #[inline]
    fn advance(&mut self) -> Result<(), EstimateError> {
        let row = self.state.row;
        if row.is_multiple_of(RECENT_CHECKPOINT)
            && (row.is_multiple_of(CHECKPOINT) || self.monitored.width() > WIDE_SAMPLE)
        {
            let reach =
                |kept: &State| if kept.row.is_multiple_of(CHECKPOINT) { KEPT_ROWS } else { CHECKPOINT };
            self.checkpoints.retain(|kept| kept.row < row && kept.row + reach(kept) > self.history.rows);
            self.checkpoints.push_back(self.state.clone());
        }
        let mut is_unexplained = false;
        if !self.episodes.is_empty() {
            self.follow_episodes(row)?;
            is_unexplained = self.episodes.iter().any(|episode| episode.faults.is_empty());
        }
        self.state.row += 1;
        let State { filter, scan, .. } = &mut self.state;
        filter.step(self.history.row(row))?;
        if row < self.scan_from || is_unexplained {
            return Ok(());
        }
        if row == self.scan_from {
            *scan = Scan::new(filter.residuals().len());
            self.levels = Default::default();
        }
        self.thresholds.move_to(row);
        let (mut highest, mut failed) = (1.0, None);
        scan.push(filter.residuals(), |window, change, statistic| {
            let level = self.thresholds.level(window, change, statistic);
            self.levels[window][change as usize] = level;
            if level > highest {
                (highest, failed) = (level, Some(window));
            }
        });
        if let (Some(window), None) = (failed, &self.inquiry) {
            self.inquiry = Some(Box::new(self.open_inquiry(row, ScanWindow::number(window).rows())?));
        }
        Ok(())
    }

    /// Clears each episode whose faults have ended.
    fn follow_episodes(&mut self, row: usize) -> Result<(), EstimateError> {
        for k in (0..self.episodes.len()).rev() {
            let episode = &mut self.episodes[k];
            if episode.next_row != row {
                continue;
            }
            if let Some(cleared) = episode.step(&self.monitored, &self.state.filter, self.history.row(row))? {
                let Episode { faults, .. } = self.episodes.remove(k);
                self.set_readings(&faults, row + 1, 0.0);
                self.scan_from = if faults.is_empty() { row + 1 } else { self.scan_from };
                self.news.push(Alarm { cleared: Some(cleared), ..self.open_alarms.remove(k) });
            }
        }
        Ok(())
    }

    /// Gives the pseudo-measurements of `faults` this `value` from a row on.
    fn set_readings(&mut self, faults: &[usize], from: usize, value: f64) {
        for &fault in faults {
            self.readings[fault] = value;
            (from..self.history.rows)
                .for_each(|row| self.history.row_mut(row)[self.monitored.slot(fault)] = value);
        }
    }

    /// The last checkpoint at or before `row`. No inquiry reaches back past the first.
    fn checkpoint(&self, row: usize) -> &State {
        &self.checkpoints[self.checkpoints.partition_point(|kept| kept.row <= row) - 1]
    }

    fn drop_outlier(&mut self, Outlier { sample, gap, .. }: Outlier) {
        self.history.row_mut(sample.row)[gap.slots.clone()].fill(f64::NAN);
        self.last_outliers[gap.slots].fill(Some(sample.row));
        self.outlier_count += 1;
        self.outliers.extend((self.outliers.len() < LISTED_OUTLIERS).then_some(sample));
        self.state = self.checkpoint(sample.row).clone();
    }
}
