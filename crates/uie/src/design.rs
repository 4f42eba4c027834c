//! A finished observer or steady-state filter, to inspect, save and run.

use std::fmt;
use std::path::Path;

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize, Serializer};

use uie_io::ModelReader;
use uie_model::{Matrix, Model, c64};
use uie_observability::words::{complex, number};

use crate::files::read_json;
use crate::method::{Equations, Family};
use crate::{Error, FLAGS, Method, Result, Summary, WarningKind};

/// A noise gain past which even the rounding of a logger's digits shows.
const LOUD: f64 = 1e6;

/// An observer or a steady-state filter that has been checked against its own equations.
///
/// It displays with its matrices, serializes as a design file, and takes the place of the model in an estimate.
#[derive(Debug, Clone)]
pub struct Design {
    method: Method,
    model: Model,
    designed: Designed,
    summary: Summary,
}

#[derive(Debug, Clone)]
pub(crate) enum Designed {
    Filter(Box<uie_filters::Design>),
    Observer(Box<uie_observers::Design>),
}

impl Design {
    pub(crate) fn of_filter(
        method: Method,
        design: uie_filters::Design,
        mut summary: Summary,
    ) -> Result<Self> {
        summary.warn_of_each(WarningKind::Method, design.warnings()?);
        summary.note("lag", design.lag().map_or("the whole log".into(), |lag| lag.to_string()));
        summary.note("poles", pole_list(&design.poles()));
        if let Some(holds) = design.theorem_5_holds() {
            summary.note(
                "theorem 5",
                if holds { "holds, so the covariance converges" } else { "does not hold" },
            );
        }
        Ok(Self {
            method,
            model: design.model().clone().into(),
            designed: Designed::Filter(Box::new(design)),
            summary,
        })
    }

    pub(crate) fn of_observer(
        method: Method,
        equations: Equations,
        design: uie_observers::Design,
    ) -> Result<Self> {
        let mut summary = describe_observer(&design)?;
        let residuals = design.residuals().iter().map(|(name, residual)| format!("{name} {residual:.1e}"));
        summary.note("residuals", residuals.collect::<Vec<_>>().join(", "));
        let form = match (equations, design.model()) {
            (Equations::Window, _) => "[x, d] = taps · [y; u] of each sample, oldest first",
            (Equations::Delayed, _) => "z⁺ = N z + L Y + J U over the samples k … k + delay; z is the state",
            (Equations::Luenberger, Model::Discrete(_)) => {
                "z⁺ = N z + L Y + J u and x = V z + M Y, with z → T x"
            }
            (Equations::Luenberger, Model::Continuous(_)) => {
                "dz/dt = N z + L Y + J u and x = V z + M Y, with z → T x"
            }
            (Equations::Switching, _) => {
                "dz/dt = N z + L Y + J u + E ν, with ν switching on F (C z − Y); z is the state"
            }
            (Equations::WithDerivatives, _) => {
                "dz/dt = N z + L Y + J U and [x, d] = V z + M Y + K U, with z → T x"
            }
        };
        summary.note("equations", format!("{form}{}", design.matrix("L").map_or("", |_| "; Y is y − D u")));
        Ok(Self {
            method,
            model: design.model().clone(),
            designed: Designed::Observer(Box::new(design)),
            summary,
        })
    }

    /// Whether a file is a JSON object with a `method` and a `model`.
    pub(crate) fn is_in(path: &Path) -> bool {
        #[derive(Deserialize)]
        struct Keys {
            method: Option<IgnoredAny>,
            model: Option<IgnoredAny>,
        }
        // A pipe can be read only once, so it is left to the model's reader.
        path.is_file() && read_json(path).is_ok_and(|keys: Keys| keys.method.and(keys.model).is_some())
    }

    /// Reads a design file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_json(read_json(path)?).map_err(|error| error.about(path.display()))
    }

    fn from_json(file: serde_json::Value) -> Result<Self> {
        let other =
            || Error::usage("this is not a design; make one with `uie design MODEL --method M -o FILE`");
        let method: Method = file["method"].as_str().ok_or_else(other)?.parse()?;
        // The model's reader holds it to the limits on size.
        ModelReader::new().read_value(file["model"].clone())?;
        match method.family() {
            Family::Filter(_) => Self::of_filter(method, serde_json::from_value(file)?, Summary::default()),
            Family::Observer(_, equations) => {
                Self::of_observer(method, equations, uie_observers::Design::deserialize_spelled(file, FLAGS)?)
            }
        }
    }

    pub(crate) fn designed(&self) -> &Designed {
        &self.designed
    }

    /// Its method.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The model that it is for; a filter's is discrete.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Its poles, its noise gain and its equations, and what to beware of.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Its matrices, by name: an observer's own, or a filter's gains and covariances.
    pub fn matrices(&self) -> Vec<(String, Matrix)> {
        match &self.designed {
            Designed::Filter(design) => {
                let gains = design.gains().into_iter().map(|(name, gain)| (name.into(), gain));
                let covariances = design.covariances().into_iter();
                gains
                    .chain(covariances.map(|(name, matrix)| (format!("covariance of {name}"), matrix)))
                    .collect()
            }
            Designed::Observer(design) => {
                design.matrices().map(|(name, matrix)| (name.into(), matrix.to_owned())).collect()
            }
        }
    }
}

impl Serialize for Design {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.designed {
            Designed::Filter(design) => design.serialize(serializer),
            Designed::Observer(design) => design.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Design {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_json(Deserialize::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

impl fmt::Display for Design {
    /// The notes and the matrices, without the warnings.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:<12} {}", "method", self.method)?;
        self.summary.notes.iter().try_for_each(|note| writeln!(f, "{:<12} {}", note.label, note.text))?;
        let mut shown = self.matrices().into_iter().filter(|(_, matrix)| matrix.nrows() * matrix.ncols() > 0);
        shown.try_for_each(|(name, matrix)| write!(f, "\n{name} =\n{}", table(&matrix)))
    }
}

/// What holds of an observer on any log.
pub(crate) fn describe_observer(design: &uie_observers::Design) -> Result<Summary> {
    let mut summary = Summary::default();
    summary.add("design", WarningKind::Method, design.remarks().iter());
    if let Some(dynamics) = design.matrix("N") {
        summary.note("order", dynamics.nrows().to_string());
        summary.note("poles", format!("movable: {}", pole_list(design.movable_poles())));
        summary.note("poles", format!("fixed: {}", pole_list(design.fixed_poles())));
    }
    if let Some(gain) = design.noise_gain()? {
        let [state, input] = [gain.state, gain.input].map(|gain| number(gain, 3));
        let dt = number(gain.dt, 6);
        summary.note(
            "noise gain",
            format!("{state} on the states and {input} on the inputs, for samples {dt} apart"),
        );
        let largest = gain.state.max(gain.input);
        if largest > LOUD {
            let remedy = "on a measured log take slower poles, a longer window, or smoother";
            summary.warn(
                WarningKind::Method,
                format!("sensor noise is multiplied by {}; {remedy}", number(largest, 2)),
            );
        }
    }
    Ok(summary)
}

/// Poles as a summary lists them.
fn pole_list(poles: &[c64]) -> String {
    let each: Vec<String> = poles.iter().map(|&pole| complex(pole)).collect();
    if each.is_empty() { "none".into() } else { each.join(", ") }
}

/// Six digits in aligned columns. An entry that is rounding beside both its row and its column shows as 0.
fn table(matrix: &Matrix) -> String {
    let cell = |i: usize, j: usize| {
        let beside = matrix.row(i).norm_max().min(matrix.col(j).norm_max());
        number(if matrix[(i, j)].abs() < 1e-13 * beside { 0.0 } else { matrix[(i, j)] }, 6)
    };
    let rows: Vec<Vec<String>> =
        (0..matrix.nrows()).map(|i| (0..matrix.ncols()).map(|j| cell(i, j)).collect()).collect();
    let width = rows.iter().flatten().map(String::len).max().unwrap_or(0) + 2;
    rows.iter()
        .map(|row| row.iter().map(|cell| format!("{cell:>width$}")).collect::<String>() + "\n")
        .collect()
}
