//! The residuals of every row of a whole log.

use uie_filters::Detector;

/// What the outputs show that no disturbance could cause, in standard deviations, as each row was read.
#[derive(Debug, Clone)]
pub struct Residuals {
    names: Vec<String>,
    /// The column of each of the detector's residuals.
    columns: Vec<usize>,
    times: Vec<f64>,
    levels: Vec<f64>,
    values: Vec<f64>,
}

impl Residuals {
    /// A sensor that is also a fault has one residual, in the place of its output.
    pub(super) fn new(outputs: &[String], faults: &[String]) -> Self {
        let others = faults.iter().filter(|fault| !outputs.contains(fault));
        let names: Vec<String> = outputs.iter().chain(others).cloned().collect();
        let column = |name: &String| names.iter().position(|own| own == name);
        let columns = outputs.iter().chain(faults).filter_map(column).collect();
        Self { names, columns, times: Vec::new(), levels: Vec::new(), values: Vec::new() }
    }

    pub(super) fn add(&mut self, time: f64, detector: &Detector) {
        let first = self.values.len();
        self.values.resize(first + self.names.len(), f64::NAN);
        for (column, &value) in self.columns.iter().zip(detector.residuals()).filter(|(_, r)| !r.is_nan()) {
            self.values[first + column] = value;
        }
        self.times.push(time);
        self.levels.push(detector.level());
    }

    /// Of the columns: the outputs, and then the faults that are no sensor's.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Of the rows.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// For each row, how near the tests are to an alarm: about 0 where they see nothing, and 1 at the threshold.
    pub fn levels(&self) -> &[f64] {
        &self.levels
    }

    /// Row after row, with NaN where a sample is missing or went into the estimate of an unknown input.
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}
