//! MATLAB's objects. One of the older kind is stored as a struct with a class name; the others are opaque.

use super::{Array, Value, Variable};

/// The fields of an `iddata` object that make a log. Those of numbers have a cell for each experiment.
pub(crate) struct Iddata(pub(super) Vec<Variable>);

impl Iddata {
    pub(super) const CLASS: &str = "iddata";
    pub(super) const FIELDS: [&str; 10] = [
        "Domain",
        "OutputData",
        "OutputName",
        "InputData",
        "InputName",
        "Ts",
        "Tstart",
        "SamplingInstants",
        "TimeUnit",
        "ExperimentName",
    ];

    pub(crate) fn texts(&self, name: &str) -> &[String] {
        match self.0.iter().find(|field| field.name == name) {
            Some(Variable { value: Value::Texts(texts), .. }) => texts,
            _ => &[],
        }
    }

    /// Takes out a field's array for each experiment: `None` where it is unset, and an error with what it is instead.
    pub(crate) fn take(&mut self, name: &str) -> Result<Vec<Option<Array>>, &'static str> {
        let Some(place) = self.0.iter().position(|field| field.name == name) else { return Ok(Vec::new()) };
        let cells = match self.0.swap_remove(place).value {
            Value::Cells(cells) => cells,
            other => vec![other],
        };
        let array = |cell| match cell {
            Value::Numbers(array) if array.steps <= 1 => Ok(Some(array).filter(|array| array.len() > 0)),
            Value::Texts(texts) if texts.iter().all(String::is_empty) => Ok(None),
            other => Err(other.kind()),
        };
        cells.into_iter().map(array).collect()
    }
}

/// The line of MATLAB that saves the content of the object `name` so that it is read.
pub(super) fn remedy(class: &str, name: &str) -> String {
    let line = match class {
        "timeseries" => "t = @.Time; y = squeeze(@.Data); save('log.mat', 't', 'y', '-v7')",
        "iddata" => {
            "t = @.SamplingInstants; y = @.OutputData; u = @.InputData; save('log.mat', 't', 'y', 'u', '-v7')"
        }
        "table" => "writetable(@, 'log.csv')",
        "timetable" => "writetimetable(@, 'log.csv')",
        "Simulink.SimulationData.Dataset" | "Simulink.SimulationData.Signal" => {
            "writetimetable(extractTimetable(@), 'log.csv')"
        }
        "Simulink.SimulationOutput" => "writetimetable(extractTimetable(@.yout), 'log.csv')",
        "datetime" => "@ = seconds(@ - @(1)); save('log.mat', '-v7')",
        "duration" => "@ = seconds(@); save('log.mat', '-v7')",
        "string" | "categorical" => "@ = cellstr(@); save('log.mat', '-v7')",
        _ => "@ = struct(@); save('log.mat', '-v7')",
    };
    format!("save it with: {}", line.replace('@', &crate::text::shorten(name)))
}
