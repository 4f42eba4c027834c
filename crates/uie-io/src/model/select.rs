//! Picking a model from the variables of a MAT or npz file.
//!
//! Such a file is often a whole workspace, where `Q` and `R` may weigh a regulator and `g` may be gravity. So
//! each variable that is taken is named in the remarks, and so is each that is left.

use uie_model::{Key, MAX_DIMENSION, Matrix, Model, ModelBuilder, ModelError, Setting, Spelling};

use super::scope::{find, find_scope};
use super::size::{Footprint, check_steps};
use super::{Domain, ModelReader, Unknown, domain, unknown};
use crate::arrays::{Array, Value, Variable};
use crate::text::{list, shorten};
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
    is_v73: bool,
    remarks: &mut Remarks,
) -> Result<Model, IoError> {
    let spelling = reader.spelling;
    let (path, scope) = find_scope(variables, reader.within.as_deref(), is_v73, spelling)?;
    let lower_case =
        !(find(scope, "A").is_some() && find(scope, "C").is_some()) && find(scope, "a").is_some();
    let footprint = Footprint::new(0);
    let mut picker =
        Picker { scope, lower_case, builder: Model::builder(), footprint, used: Vec::new(), remarks };
    let (n, p) = picker.plant(reader)?;
    picker.noise(reader, n, p)?;
    picker.start(n)?;
    picker.footprint.check_whole()?;
    let domain = picker.time(reader)?;
    picker.check_unsupported(n);
    let model =
        domain.build(std::mem::take(&mut picker.builder)).map_err(|error| explain(error, spelling))?;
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
        Some(columns) => unknown::split(model, columns, spelling, remarks),
        None if sizes.unknown_inputs > 0 => Ok(model),
        None => {
            if sizes.inputs > 1 {
                let setting = spelling.of(Setting::Unknown);
                remarks.warn(format!(
                    "took every column of B and D as an unknown input; pick some with {setting}"
                ));
            }
            unknown::split(model, &Unknown::All, spelling, remarks)
        }
    }
}

/// Adds the way out to a complaint about a covariance, which may be no covariance at all.
fn explain(error: ModelError, spelling: Spelling) -> IoError {
    match error {
        ModelError::Matrix { matrix, .. } if matrix.contains(['Q', 'R', 'S']) => {
            let noise = spelling.of(Setting::Noise);
            IoError::Format(format!("{error}. If it is not a noise covariance, leave it out with {noise}"))
        }
        _ => error.into(),
    }
}

/// The rows and columns that a matrix needs, where they are known.
type Shape = (Option<usize>, Option<usize>);

fn fits((rows, columns): (usize, usize), shape: Shape) -> bool {
    shape.0.is_none_or(|wanted| wanted == rows) && shape.1.is_none_or(|wanted| wanted == columns)
}

/// A variable as a matrix, or as one for each step.
struct Oriented<'a> {
    array: &'a Array,
    turned: bool,
}

impl<'a> Oriented<'a> {
    /// A vector is turned if only then it has the `shape`, as NumPy's have no direction.
    fn new(variable: &'a Variable, shape: Shape) -> Result<Self, IoError> {
        let Value::Numbers(array) = &variable.value else {
            let (name, kind) = (shorten(&variable.name), variable.value.kind());
            return Err(IoError::Format(format!("the variable {name} is {kind}, but must be a real matrix")));
        };
        let Array { rows, columns, .. } = *array;
        let turned = rows.min(columns) == 1 && !fits((rows, columns), shape) && fits((columns, rows), shape);
        Ok(Self { array, turned })
    }

    fn shape(&self) -> (usize, usize) {
        let Array { rows, columns, .. } = *self.array;
        if self.turned { (columns, rows) } else { (rows, columns) }
    }

    fn matrix(&self, step: usize) -> Matrix {
        let (rows, columns) = self.shape();
        let entry = |i, j| if self.turned { self.array.get(step, j, i) } else { self.array.get(step, i, j) };
        Matrix::from_fn(rows, columns, entry)
    }
}

struct Picker<'a> {
    scope: &'a [Variable],
    /// Whether the file has `a`, `b`, `c` and `d`. Only then is a small `d` or `r` taken for a matrix.
    lower_case: bool,
    builder: ModelBuilder,
    footprint: Footprint,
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

    fn array(&self, name: &str) -> Option<&'a Array> {
        match &self.find(name)?.value {
            Value::Numbers(array) => Some(array),
            _ => None,
        }
    }

    fn edit(&mut self, variable: &'a Variable, change: impl FnOnce(ModelBuilder) -> ModelBuilder) {
        self.used.push(&variable.name);
        self.builder = change(std::mem::take(&mut self.builder));
    }

    /// Takes `variable` as the matrix `key`, and gives its shape. A scalar 0 is a zero matrix of any shape.
    fn take(&mut self, key: Key, variable: &'a Variable, shape: Shape) -> Result<(usize, usize), IoError> {
        let found = Oriented::new(variable, shape)?;
        let steps = found.array.steps;
        check_steps(&variable.name, steps)?;
        self.footprint.add(key.name(), &variable.name, steps, found.shape())?;
        let is_zero = found.array.scalar() == Some(0.0);
        self.edit(variable, |builder| match steps {
            _ if is_zero && matches!(key, Key::D | Key::H | Key::S) => builder,
            1 => builder.matrix(key, found.matrix(0)),
            _ => builder.table(key, (0..steps).map(|step| found.matrix(step))),
        });
        Ok(found.shape())
    }

    /// The variable `name`, unless its shape shows that it is something else.
    fn fitting(&mut self, name: &str, shape: Shape) -> Option<(&'a Variable, Oriented<'a>)> {
        let variable = self.find(name)?;
        let found = match Oriented::new(variable, shape) {
            Ok(found) if fits(found.shape(), shape) => return Some((variable, found)),
            Ok(found) => format!("is {}×{}", found.shape().0, found.shape().1),
            Err(_) => format!("is {}", variable.value.kind()),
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
            let setting = reader.spelling.of(Setting::Unknown);
            self.remarks.note(format!(
                "G carries the unknown inputs and B the known ones; {setting} picks from B instead"
            ));
        }
        Ok((n, p))
    }

    fn noise(&mut self, reader: &ModelReader, n: usize, p: usize) -> Result<(), IoError> {
        let shape = |key| match key {
            Key::Q => (Some(n), Some(n)),
            Key::R => (Some(p), Some(p)),
            _ => (Some(n), Some(p)),
        };
        let [noise, no_noise] = [Setting::Noise, Setting::NoNoise].map(|setting| reader.spelling.of(setting));
        if let Some(chosen) = &reader.noise {
            for (key, name) in chosen {
                let absent =
                    || IoError::Format(format!("{noise} names {name}, but the file has no such variable"));
                let variable = find(self.scope, name).or(self.find(name)).ok_or_else(absent)?;
                self.take(*key, variable, shape(*key))?;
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
                "took {} for noise covariance; for a regulator's weights or anything else, give {no_noise}",
                taken.join(" and ")
            ));
        }
        if let Some(variable) = self.find("S") {
            let name = &variable.name;
            self.remarks
                .warn(format!("did not use the variable {name}; if it is E[w vᵀ], give {noise} Q,R,S"));
        }
        Ok(())
    }

    fn start(&mut self, n: usize) -> Result<(), IoError> {
        if let Some((variable, found)) = self.fitting("x0", (Some(n), Some(1))) {
            self.edit(variable, |builder| builder.x0(found.matrix(0).col_as_slice(0)));
        }
        if let Some((variable, found)) = self.fitting("P0", (Some(n), Some(n))) {
            self.footprint.add("P0", &variable.name, 1, found.shape())?;
            self.edit(variable, |builder| builder.p0(found.matrix(0)));
        }
        Ok(())
    }

    fn time(&mut self, reader: &ModelReader) -> Result<Domain, IoError> {
        let stated = INTERVALS.iter().find_map(|name| find(self.scope, name));
        let a = self.array("A").filter(|a| a.steps == 1).map(|a| a.matrix(0));
        let domain = reader
            .domain
            .map_or_else(|| domain::infer(stated, a.as_ref(), reader.spelling, self.remarks), Ok)?;
        if let Some((variable, interval)) = stated.zip(stated.and_then(domain::interval)) {
            self.edit(variable, |builder| if interval > 0.0 { builder.dt(interval) } else { builder });
        }
        Ok(domain)
    }

    /// Warns of the parts of a MATLAB model that change its meaning, and that a model here cannot have.
    fn check_unsupported(&mut self, n: usize) {
        let square = self.array("E").filter(|e| (e.rows, e.columns) == (n, n));
        if square.is_some_and(|e| e.matrix(0) != Matrix::identity(n, n)) {
            self.remarks
                .warn("did not use E; if the model is E dx/dt = A x + B u, save E\\A and E\\B as A and B");
        }
        for name in DELAYS {
            if self
                .array(name)
                .is_some_and(|delay| delay.len() > MAX_DIMENSION || delay.matrix(0).norm_max() > 0.0)
            {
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
            let names = match &variable.value {
                Value::Texts(names) => names,
                // These may be signals.
                Value::Numbers(_) | Value::Struct(_) => continue,
                other => {
                    let (name, (kind, remedy)) = (&variable.name, other.explain(&variable.name));
                    let remedy = remedy.unwrap_or_else(|| "save them as a list of texts".into());
                    self.remarks.warn(format!("did not use the names in {name}, which is {kind}; {remedy}"));
                    continue;
                }
            };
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
