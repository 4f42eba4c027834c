//! Model files that hold a structure, its modes or a transfer function.
//!
//! The form's own keys become the matrices and names of an ordinary model file, whose parser takes the rest.

mod market;
mod matrices;

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Map, Value};
use uie_model::forms::{Damping, Location, Motion, Structure, TransferFunction};
use uie_model::{ContinuousLti, Matrix, ModelBuilder};

use crate::limits::Allowance;
use crate::text::rounded;
use crate::{IoError, Remarks};
pub(super) use matrices::locate;
use matrices::{check_size, matrix, numbers, rows};

/// The keys that tell each form.
const STRUCTURE: [&str; 2] = ["M", "K"];
const MODES: [&str; 2] = ["frequencies_hz", "shapes"];
const TRANSFER: [&str; 2] = ["num", "den"];
/// The other keys of a structure.
const PARTS: [&str; 4] = ["damping", "modes", "forces", "sensors"];

/// The keys whose value may be the path of a file.
pub(super) const FILED: [&str; 5] = ["M", "K", "frequencies_hz", "shapes", "damping"];

/// The most forces, and the most sensors.
const MOST_ITEMS: usize = 1000;

/// Whether a file with these keys is in one of the forms.
pub(super) fn recognises(has: impl Fn(&str) -> bool) -> bool {
    !has("A") && [STRUCTURE, MODES, TRANSFER].as_flattened().iter().any(|key| has(key))
}

/// The files in `folder` that a form with these `keys` names.
pub(super) fn named_files(keys: &Value, folder: &Path) -> Vec<PathBuf> {
    let references = FILED.iter().filter_map(|&key| keys[key].as_str());
    references.map(|reference| matrices::locate(reference, folder).0).collect()
}

/// A force or a sensor.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object such as {\"name\": \"top\", \"dof\": 2}")]
struct Item {
    name: Option<String>,
    dof: Option<Value>,
    weights: Option<Value>,
    kind: Option<Kind>,
    known: Option<bool>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Displacement,
    Velocity,
    Acceleration,
}

struct Form<'a> {
    keys: &'a mut Map<String, Value>,
    folder: &'a Path,
    remarks: &'a mut Remarks,
}

/// Replaces the form's own keys. Other files that they name are in `folder`.
pub(super) fn expand(
    keys: &mut Map<String, Value>,
    folder: &Path,
    remarks: &mut Remarks,
) -> Result<(), IoError> {
    let has_any = |names: [&str; 2]| names.iter().any(|name| keys.contains_key(*name));
    let kinds = [STRUCTURE, MODES, TRANSFER].map(has_any);
    let mut form = Form { keys, folder, remarks };
    let plant = match kinds {
        [true, false, false] | [false, true, false] => form.structure(kinds[0])?,
        [false, false, _] => form.transfer_function()?.continuous()?,
        _ => return Err(IoError::format("give one of M and K, frequencies_hz and shapes, or num and den")),
    };
    let keys = form.keys;
    if !kinds[2] && keys.get("time").is_some_and(|time| time != "continuous") {
        return Err(IoError::format("a structure is in continuous time; remove \"time\", and give \"dt\""));
    }
    if let Some(key) = ["B", "C", "D", "G", "H"].into_iter().find(|key| keys.contains_key(*key)) {
        let hint =
            if key == "C" && kinds[0] { "; a damping matrix goes under \"damping\"" } else { "; remove it" };
        return Err(IoError::format(format!("the key {key:?} is for a model that has \"A\"{hint}")));
    }
    let invalid = |error: serde_json::Error| IoError::Format(error.to_string());
    if let Value::Object(own) = serde_json::to_value(&plant).map_err(invalid)? {
        for (key, value) in own {
            keys.entry(key).or_insert(value);
        }
    }
    Ok(())
}

fn expected(key: &str, what: &str) -> IoError {
    IoError::format(format!("in {key}: give {what}"))
}

impl Form<'_> {
    fn required(&mut self, key: &str) -> Result<Value, IoError> {
        self.keys.remove(key).ok_or_else(|| IoError::format(format!("the key {key:?} is missing; add it")))
    }

    fn matrix(&mut self, key: &str) -> Result<Matrix, IoError> {
        matrix(key, &self.required(key)?, self.folder, self.remarks)
    }

    /// M or K, for which a vector is the diagonal.
    fn square(&mut self, key: &str) -> Result<Matrix, IoError> {
        let matrix = self.matrix(key)?;
        let Some(diagonal) = vector(&matrix) else { return Ok(matrix) };
        let n = diagonal.len();
        check_size(n, n).map(|()| Matrix::from_fn(n, n, |i, j| if i == j { diagonal[i] } else { 0.0 }))
    }

    fn transfer_function(&mut self) -> Result<ModelBuilder, IoError> {
        const POLYNOMIAL: &str = "a list of coefficients, from the highest power";
        let (num, den) = (self.required("num")?, self.required("den")?);
        let den = numbers(&den).ok_or_else(|| expected("den", POLYNOMIAL))?;
        let mut numerators =
            rows(&num).or_else(|| Some(vec![numbers(&num)?])).unwrap_or_default().into_iter();
        let first = numerators.next().ok_or_else(|| expected("num", POLYNOMIAL))?;
        check_size(numerators.len(), den.len())?;
        Ok(numerators.fold(TransferFunction::new(first, den), TransferFunction::output).builder()?)
    }

    fn structure(&mut self, has_matrices: bool) -> Result<ContinuousLti, IoError> {
        self.check_spelling()?;
        let mut structure = if has_matrices {
            Structure::new(self.square("M")?, self.square("K")?)
        } else {
            let frequencies = vector(&self.matrix("frequencies_hz")?);
            let frequencies = frequencies.ok_or_else(|| expected("frequencies_hz", "a list of numbers"))?;
            let shapes = self.matrix("shapes")?;
            // A flat list is one mode, or one degree of freedom.
            let is_turned =
                shapes.ncols() == 1 && frequencies.len() > 1 && shapes.nrows() == frequencies.len();
            Structure::from_modes(frequencies, if is_turned { shapes.transpose().to_owned() } else { shapes })
        };
        structure = structure.damping(self.damping()?);
        let count = self.keys.remove("modes");
        if let Some(count) = &count {
            structure = structure.modes(whole(count).ok_or_else(|| expected("modes", "how many to keep"))?);
        }
        let (mut known, mut unknown) = (0, 0);
        for item in self.items("forces")? {
            let location = item.location("forces")?;
            structure = match item {
                Item { kind: Some(_), .. } => {
                    return Err(expected("forces", "no \"kind\", which is for sensors"));
                }
                Item { known: Some(true), name, .. } => {
                    structure.known_force(named(name, 'u', &mut known), location)
                }
                Item { name, .. } => structure.force(named(name, 'd', &mut unknown), location),
            };
        }
        let mut sensors = 0;
        for item in self.items("sensors")? {
            let location = item.location("sensors")?;
            let motion = match item.kind {
                _ if item.known.is_some() => {
                    return Err(expected("sensors", "no \"known\", which is for forces"));
                }
                Some(Kind::Displacement) => Motion::Displacement,
                Some(Kind::Velocity) => Motion::Velocity,
                Some(Kind::Acceleration) => Motion::Acceleration,
                None => {
                    return Err(expected(
                        "sensors",
                        "each a \"kind\": displacement, velocity or acceleration",
                    ));
                }
            };
            structure = structure.sensor(named(item.name, 'y', &mut sensors), location, motion);
        }
        let plant = structure.builder()?.continuous()?;
        if count.is_some() {
            self.remarks.note(describe_modes(&plant));
        }
        Ok(plant)
    }

    /// The ordinary parser would suggest one of its own keys.
    fn check_spelling(&self) -> Result<(), IoError> {
        let is_like =
            |key: &str, own: &str| key != own && strsim::jaro_winkler(&key.to_lowercase(), own) > 0.85;
        let slip = self.keys.keys().find_map(|key| {
            Some((key, PARTS.iter().chain(&MODES).find(|own| key.len() < 40 && is_like(key, own))?))
        });
        slip.map_or(Ok(()), |(key, own)| {
            Err(IoError::format(format!("unknown key {key:?}; did you mean {own:?}?")))
        })
    }

    fn damping(&mut self) -> Result<Damping, IoError> {
        match self.keys.get("damping") {
            None => {
                self.remarks
                    .warn("the structure has no damping; give \"damping\": 0.02 for 2%, or 0 if it has none");
                return Ok(Damping::Ratio(0.0));
            }
            Some(Value::Object(_)) => {
                let value = self.required("damping")?;
                let only =
                    value.as_object().filter(|keys| keys.len() == 1).and_then(|keys| keys.get("rayleigh"));
                return match only.and_then(numbers).as_deref() {
                    Some(&[a, b]) => Ok(Damping::Rayleigh { a, b }),
                    _ => Err(expected("damping", "{\"rayleigh\": [a, b]} for a·M + b·K")),
                };
            }
            Some(_) => {}
        }
        // With one degree of freedom, only the brackets tell a matrix from a ratio.
        let is_nested =
            self.keys.get("damping").is_some_and(|value| value.is_string() || rows(value).is_some());
        let matrix = self.matrix("damping")?;
        let Some(ratios) = vector(&matrix).filter(|ratios| !is_nested || ratios.len() > 1) else {
            return Ok(Damping::Matrix(matrix));
        };
        if let Some(ratio) = ratios.iter().find(|&&ratio| ratio >= 1.0) {
            self.remarks.warn(format!(
                "a damping ratio of {ratio} is critical or more; for {ratio}%, give {}",
                rounded(ratio / 100.0)
            ));
        }
        Ok(if let [ratio] = ratios[..] { Damping::Ratio(ratio) } else { Damping::Ratios(ratios) })
    }

    fn items(&mut self, key: &str) -> Result<Vec<Item>, IoError> {
        // MATLAB writes a list of one as its entry.
        let list = match self.required(key)? {
            Value::Array(list) => list,
            one => vec![one],
        };
        Allowance::new(MOST_ITEMS, "entries", "leave some out")
            .take(list.len(), &format!("the list of {key}"))?;
        let item = |(k, value)| {
            Item::deserialize(value)
                .map_err(|error| IoError::format(format!("in {key}, number {}: {error}", k + 1)))
        };
        list.into_iter().enumerate().map(item).collect()
    }
}

impl Item {
    fn location(&self, key: &str) -> Result<Location, IoError> {
        let weights = self.weights.as_ref().map(numbers);
        let location = match (&self.dof, weights) {
            (Some(dof), None) => whole(dof).map(Location::Dof),
            (None, Some(weights)) => weights.map(Location::Weights),
            (Some(dofs), Some(Some(weights))) => {
                let dofs = dofs.as_array().map_or(std::slice::from_ref(dofs), Vec::as_slice);
                let pairs = dofs.iter().map(whole).zip(&weights).map(|(dof, &weight)| Some((dof?, weight)));
                pairs
                    .collect::<Option<_>>()
                    .filter(|_| dofs.len() == weights.len())
                    .map(Location::Combination)
            }
            _ => None,
        };
        let ways = "each a \"dof\" that counts from 1, or \"weights\" on all degrees of freedom, or equal lists of both";
        location.ok_or_else(|| expected(key, ways))
    }
}

/// `name`, or the default one of the next signal of its kind.
fn named(name: Option<String>, letter: char, count: &mut usize) -> String {
    *count += 1;
    name.unwrap_or_else(|| format!("{letter}{count}"))
}

fn whole(value: &Value) -> Option<usize> {
    value.as_f64().filter(|number| *number >= 0.0 && number.fract() == 0.0).map(|number| number as usize)
}

fn vector(matrix: &Matrix) -> Option<Vec<f64>> {
    (matrix.nrows().min(matrix.ncols()) == 1)
        .then(|| matrix.col_iter().flat_map(|column| column.iter().copied()).collect())
}

/// The range of a modal model's frequencies, whose squares its A holds.
fn describe_modes(plant: &ContinuousLti) -> String {
    let count = plant.dimensions().states / 2;
    let hertz: Vec<f64> = (0..count).map(|k| plant.a()[(count + k, k)].abs().sqrt() / TAU).collect();
    let rigid = hertz.iter().filter(|&&frequency| frequency == 0.0).count();
    let range = hertz
        .get(rigid)
        .map(|&lowest| format!(", from {} to {} Hz", rounded(lowest), rounded(hertz[count - 1])));
    format!("kept {rigid} rigid and {} flexible mode(s){}", count - rigid, range.unwrap_or_default())
}
