//! Picking a model from the variables of a MAT or npz file.
//!
//! Such a file is often a whole workspace, where `Q` and `R` may weigh a regulator and `g` may be gravity. So
//! each variable that is taken is named in the remarks, and so is each that is left.

use uie_model::{Key, Matrix, Model, ModelBuilder, ModelError};

use super::variables::{Value, Variable};
use super::{Domain, ModelReader, Unknown, mat, unknown};
use crate::text::{list, rounded, shorten};
use crate::{IoError, Remarks};

const MATRICES: [&str; 12] = ["A", "B", "C", "D", "E", "G", "H", "Q", "R", "S", "x0", "P0"];
const INTERVALS: [&str; 4] = ["Ts", "ts", "TS", "dt"];
const DELAYS: [&str; 3] = ["InputDelay", "OutputDelay", "InternalDelay"];
const STATES: [&str; 2] = ["states", "StateName"];
const INPUTS: [&str; 2] = ["inputs", "InputName"];
const OUTPUTS: [&str; 2] = ["outputs", "OutputName"];

pub(super) fn is_wanted(name: &str, reader: &ModelReader) -> bool {
    let fixed = [&MATRICES[..], &INTERVALS, &DELAYS, &STATES, &INPUTS, &OUTPUTS, &["unknown_inputs"]];
    fixed.iter().any(|names| names.iter().any(|known| known.eq_ignore_ascii_case(name)))
        || reader.noise.iter().flatten().any(|(_, chosen)| chosen == name)
}

pub(super) fn model(
    variables: &[Variable],
    reader: &ModelReader,
    remarks: &mut Remarks,
) -> Result<Model, IoError> {
    let (path, scope) = find_scope(variables, reader.within.as_deref())?;
    let lower_case =
        !(find(scope, "A").is_some() && find(scope, "C").is_some()) && find(scope, "a").is_some();
    let mut picker = Picker { scope, lower_case, builder: Model::builder(), used: Vec::new(), remarks };
    let (n, p) = picker.plant(reader)?;
    picker.noise(reader, n, p)?;
    picker.start(n);
    let domain = picker.time(reader)?;
    picker.check_unsupported(n);
    let model = domain.build(std::mem::take(&mut picker.builder)).map_err(explain)?;
    let model = picker.names(model)?;

    let place = if path.is_empty() { String::new() } else { format!(" of the struct {}", shorten(&path)) };
    let beside = variables
        .iter()
        .filter(|variable| !path.is_empty() && path.split('.').next() != Some(&variable.name));
    let left = scope.iter().filter(|variable| !picker.used.contains(&variable.name.as_str())).chain(beside);
    let left = list(left.map(|variable| &variable.name));
    let left = if left.is_empty() { left } else { format!("; did not use {left}") };
    let used = format!("used the variables {}{place}{left}", list(&picker.used));
    remarks.notes.insert(0, used);

    let sizes = model.dimensions();
    match &reader.unknown {
        Some(columns) => unknown::split(model, columns, remarks),
        None if sizes.unknown_inputs > 0 => Ok(model),
        None => {
            if sizes.inputs > 1 {
                remarks.warn("took every column of B and D as an unknown input; pick some with --unknown");
            }
            unknown::split(model, &Unknown::All, remarks)
        }
    }
}

/// Adds the way out to a complaint about a covariance, which may be no covariance at all.
fn explain(error: ModelError) -> IoError {
    match error {
        ModelError::Matrix { matrix, .. } if matrix.contains(['Q', 'R', 'S']) => {
            IoError::Format(format!("{error}. If it is not a noise covariance, leave it out with --noise"))
        }
        _ => error.into(),
    }
}

fn find<'a>(scope: &'a [Variable], name: &str) -> Option<&'a Variable> {
    let is_empty = |value: &Value| matches!(value, Value::Numbers(list) if list.is_empty());
    scope.iter().find(|variable| variable.name == name && !is_empty(&variable.value))
}

/// The top level and every struct, each with its path.
fn scopes<'a>(path: String, variables: &'a [Variable], all: &mut Vec<(String, &'a [Variable])>) {
    for variable in variables {
        if let Value::Struct(fields) = &variable.value {
            scopes(format!("{path}.{}", variable.name), fields, all);
        }
    }
    all.push((path.trim_start_matches('.').into(), variables));
}

fn find_scope<'a>(
    variables: &'a [Variable],
    within: Option<&str>,
) -> Result<(String, &'a [Variable]), IoError> {
    let mut all = Vec::new();
    scopes(String::new(), variables, &mut all);
    let has = |scope, names: [&str; 2]| names.iter().any(|name| find(scope, name).is_some());
    let mut models: Vec<_> =
        all.iter().filter(|(_, s)| has(s, ["A", "a"]) && has(s, ["C", "c"])).cloned().collect();
    let choices = list(models.iter().map(|(path, _)| if path.is_empty() { "." } else { path }));
    models.retain(|(path, _)| within.is_none_or(|chosen| chosen.trim_matches('.') == path));
    let object = all.iter().find_map(|(path, scope)| {
        scope.iter().find_map(|variable| match &variable.value {
            Value::Object(class)
                if ["ss", "tf", "zpk", "idss", "idtf", "genss"].contains(&class.as_str()) =>
            {
                Some((format!("{path}.{}", variable.name).trim_start_matches('.').to_owned(), class))
            }
            _ => None,
        })
    });
    Err(IoError::Format(match (models.len(), object) {
        (1, _) => return Ok(models.remove(0)),
        _ if !choices.is_empty() => {
            format!("choose the model with --struct, from: {choices} (a dot is the top level)")
        }
        (_, Some((name, class))) => format!(
            "{} is an opaque {class} object, which only MATLAB can read; save its matrices with: {}",
            shorten(&name),
            mat::export_line(&name)
        ),
        _ if variables.is_empty() => "the file holds no variables".into(),
        _ => format!(
            "a model needs the matrices A and C, by those names, but the file has {}",
            list(variables.iter().map(|variable| &variable.name))
        ),
    }))
}

/// The rows and columns that a matrix needs, where they are known.
type Shape = (Option<usize>, Option<usize>);

fn fits((rows, columns): (usize, usize), shape: Shape) -> bool {
    shape.0.is_none_or(|wanted| wanted == rows) && shape.1.is_none_or(|wanted| wanted == columns)
}

/// The variable's matrices. A vector is turned if only then it has the `shape`, as NumPy's have no direction.
fn matrices(variable: &Variable, shape: Shape) -> Result<Vec<Matrix>, IoError> {
    let kind = match &variable.value {
        Value::Numbers(list) => {
            let (rows, columns) = list[0].shape();
            let turn =
                rows.min(columns) == 1 && !fits((rows, columns), shape) && fits((columns, rows), shape);
            return Ok(list
                .iter()
                .map(|m| if turn { m.transpose().to_owned() } else { m.clone() })
                .collect());
        }
        Value::Texts(_) => "text",
        Value::Struct(_) => "a struct",
        Value::Object(_) => "an object",
        Value::Other(kind) => kind,
    };
    Err(IoError::Format(format!(
        "the variable {} is {kind}, but must be a real matrix",
        shorten(&variable.name)
    )))
}

struct Picker<'a> {
    scope: &'a [Variable],
    /// Whether the file has `a`, `b`, `c` and `d`. Only then is a small `d` or `r` taken for a matrix.
    lower_case: bool,
    builder: ModelBuilder,
    used: Vec<&'a str>,
    remarks: &'a mut Remarks,
}

impl<'a> Picker<'a> {
    fn find(&self, name: &str) -> Option<&'a Variable> {
        let (capital, small) = (find(self.scope, name), find(self.scope, &name.to_lowercase()));
        match name {
            _ if self.lower_case => small.or(capital),
            "A" | "B" | "C" => capital.or(small),
            _ => capital,
        }
    }

    fn edit(&mut self, variable: &'a Variable, change: impl FnOnce(ModelBuilder) -> ModelBuilder) {
        self.used.push(&variable.name);
        self.builder = change(std::mem::take(&mut self.builder));
    }

    /// Takes `variable` as the matrix `key`, and gives its shape. A scalar 0 is a zero matrix of any shape.
    fn take(&mut self, key: Key, variable: &'a Variable, shape: Shape) -> Result<(usize, usize), IoError> {
        let mut list = matrices(variable, shape)?;
        let found = list[0].shape();
        let is_zero = list.len() == 1 && found == (1, 1) && list[0][(0, 0)] == 0.0;
        self.edit(variable, |builder| match list.len() {
            _ if is_zero && matches!(key, Key::D | Key::H | Key::S) => builder,
            1 => builder.matrix(key, list.remove(0)),
            _ => builder.table(key, list),
        });
        Ok(found)
    }

    /// The variable `name`, unless its shape shows that it is something else.
    fn fitting(&mut self, name: &str, shape: Shape) -> Option<(&'a Variable, Vec<Matrix>)> {
        let variable = self.find(name)?;
        let found = match matrices(variable, shape) {
            Ok(list) if fits(list[0].shape(), shape) => return Some((variable, list)),
            Ok(list) => format!("is {}×{}", list[0].nrows(), list[0].ncols()),
            Err(_) => "is not a real matrix".into(),
        };
        let size = |length: Option<usize>| length.map_or("q".into(), |length| length.to_string());
        self.remarks.warn(format!(
            "did not use the variable {}: it {found}, and the model's {name} would be {}×{}",
            variable.name,
            size(shape.0),
            size(shape.1)
        ));
        None
    }

    /// Takes A, B, C, D, G and H, and gives the numbers of states and outputs.
    fn plant(&mut self, reader: &ModelReader) -> Result<(usize, usize), IoError> {
        let mut take =
            |key: Key, shape| self.find(key.name()).map(|found| self.take(key, found, shape)).transpose();
        let n = take(Key::A, (None, None))?.map_or(0, |shape| shape.0);
        let m = take(Key::B, (Some(n), None))?.map(|shape| shape.1);
        let p = take(Key::C, (None, Some(n)))?.map_or(0, |shape| shape.0);
        take(Key::D, (Some(p), m))?;
        let picks_columns =
            reader.unknown.as_ref().is_some_and(|unknown| *unknown != Unknown::Columns(Vec::new()));
        if picks_columns && m.is_some() {
            return Ok((n, p));
        }
        let mut q = None;
        for (key, rows) in [(Key::G, n), (Key::H, p)] {
            // Beside a B, an H without a G is more likely a Hessian or a transfer function.
            if (key == Key::G || q.is_some() || m.is_none())
                && let Some((variable, _)) = self.fitting(key.name(), (Some(rows), q))
            {
                q = Some(self.take(key, variable, (Some(rows), q))?.1);
            }
        }
        if q.is_some() && m.is_some() {
            self.remarks
                .note("G carries the unknown inputs and B the known ones; --unknown picks from B instead");
        }
        Ok((n, p))
    }

    fn noise(&mut self, reader: &ModelReader, n: usize, p: usize) -> Result<(), IoError> {
        let shape = |key| match key {
            Key::Q => (Some(n), Some(n)),
            Key::R => (Some(p), Some(p)),
            _ => (Some(n), Some(p)),
        };
        if let Some(chosen) = &reader.noise {
            for (key, name) in chosen {
                let absent =
                    || IoError::Format(format!("--noise names {name}, but the file has no such variable"));
                self.take(*key, find(self.scope, name).or(self.find(name)).ok_or_else(absent)?, shape(*key))?;
            }
            return Ok(());
        }
        let mut taken = Vec::new();
        for key in [Key::Q, Key::R] {
            if let Some((variable, _)) = self.fitting(key.name(), shape(key)) {
                self.take(key, variable, shape(key))?;
                taken.push(variable.name.as_str());
            }
        }
        if !taken.is_empty() {
            self.remarks.warn(format!(
                "took {} for noise covariance; for a regulator's weights or anything else, give --noise none",
                taken.join(" and ")
            ));
        }
        if let Some(variable) = self.find("S") {
            let name = &variable.name;
            self.remarks
                .warn(format!("did not use the variable {name}; if it is E[w vᵀ], give --noise Q,R,S"));
        }
        Ok(())
    }

    fn start(&mut self, n: usize) {
        if let Some((variable, list)) = self.fitting("x0", (Some(n), Some(1))) {
            self.edit(variable, |builder| builder.x0(list[0].col_as_slice(0)));
        }
        if let Some((variable, list)) = self.fitting("P0", (Some(n), Some(n))) {
            self.edit(variable, |builder| builder.p0(&list[0]));
        }
    }

    /// MATLAB's convention: `Ts` is 0 for a continuous model, and −1 for a discrete one with no stated interval.
    fn time(&mut self, reader: &ModelReader) -> Result<Domain, IoError> {
        let Some(variable) = INTERVALS.iter().find_map(|name| find(self.scope, name)) else {
            return reader.domain.map_or_else(|| self.assume_continuous(), Ok);
        };
        let name = &variable.name;
        let interval = match &variable.value {
            Value::Numbers(list) if list.len() == 1 && list[0].shape() == (1, 1) => list[0][(0, 0)],
            _ => f64::NAN,
        };
        if !(interval.is_finite() && (interval >= 0.0 || interval == -1.0)) {
            return reader.domain.ok_or_else(|| {
                IoError::Format(format!(
                    "the variable {name} must be one number: the sample interval, 0 for a continuous model, \
                     or -1; correct it, or give --domain and --dt"
                ))
            });
        }
        self.edit(variable, |builder| if interval > 0.0 { builder.dt(interval) } else { builder });
        Ok(reader.domain.unwrap_or_else(|| {
            let (domain, word) = if interval == 0.0 {
                (Domain::Continuous, "continuous")
            } else {
                (Domain::Discrete, "discrete")
            };
            self.remarks
                .note(format!("{word} time, since {name} is {}; --domain overrides that", rounded(interval)));
            domain
        }))
    }

    /// As MATLAB's `ss(A, B, C, D)` does, unless A would then be unstable, as most discrete ones would.
    fn assume_continuous(&mut self) -> Result<Domain, IoError> {
        let trace = |a: &Matrix| a.diagonal().column_vector().sum();
        match self.find("A").map(|variable| &variable.value) {
            Some(Value::Numbers(list)) if list.len() == 1 && trace(&list[0]) <= 0.0 => {
                self.remarks.warn(
                    "the file has no Ts, so the model is taken to be in continuous time; \
                     give --domain continuous, or --domain discrete --dt DT",
                );
                Ok(Domain::Continuous)
            }
            _ => Err(IoError::format(
                "the file has no Ts, so its time domain is not known; \
                 give --domain discrete --dt DT, or --domain continuous",
            )),
        }
    }

    /// Warns of the parts of a MATLAB model that change its meaning, and that a model here cannot have.
    fn check_unsupported(&mut self, n: usize) {
        let first = |variable: Option<&'a Variable>| match &variable?.value {
            Value::Numbers(list) => list.first(),
            _ => None,
        };
        if first(self.find("E")).is_some_and(|e| e.shape() == (n, n) && *e != Matrix::identity(n, n)) {
            self.remarks
                .warn("did not use E; if the model is E dx/dt = A x + B u, save E\\A and E\\B as A and B");
        }
        for name in DELAYS {
            if first(find(self.scope, name)).is_some_and(|delay| delay.norm_max() > 0.0) {
                self.remarks
                    .warn(format!("did not use {name}; turn delays into states with absorbDelay or pade"));
            }
        }
    }

    /// Gives the signals the file's names, if it has a full list of them.
    fn names(&mut self, mut model: Model) -> Result<Model, IoError> {
        type Setter = fn(ModelBuilder, Vec<String>) -> ModelBuilder;
        let lists: [(&[&str], Setter); 4] = [
            (&STATES, ModelBuilder::states),
            (&INPUTS, ModelBuilder::inputs),
            (&["unknown_inputs"], ModelBuilder::unknown_inputs),
            (&OUTPUTS, ModelBuilder::outputs),
        ];
        for (spellings, set) in lists {
            let Some(variable) = spellings.iter().find_map(|name| find(self.scope, name)) else { continue };
            let Value::Texts(names) = &variable.value else { continue };
            if names.iter().all(String::is_empty) {
                continue;
            }
            match Domain::of(&model).build(set(model.to_builder()?, names.clone())) {
                Ok(named) => {
                    model = named;
                    self.used.push(&variable.name);
                }
                Err(error) => {
                    self.remarks.warn(format!("did not use the variable {}: {error}", variable.name))
                }
            }
        }
        Ok(model)
    }
}
