//! Model files that hold a structure, its modes or a transfer function.
//!
//! The form's own keys become the matrices and names of an ordinary model file, whose parser takes the rest.

mod abaqus;
mod market;
mod matrices;
mod numbering;
mod places;
mod scipy;

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Map, Value};
use uie_model::forms::{Damping, Geometry, Structure, TransferFunction};
use uie_model::{ContinuousLti, Matrix, ModelBuilder};

use crate::text::rounded;
use crate::{IoError, Remarks};
use market::check_size;
pub(super) use matrices::locate;
use matrices::{Stored, numbers, rows, whole};
use numbering::Numbering;
use places::Places;

/// The keys that tell each form.
const STRUCTURE: [&str; 2] = ["M", "K"];
const MODES: [&str; 2] = ["frequencies_hz", "shapes"];
const TRANSFER: [&str; 2] = ["num", "den"];
/// The other keys of a structure.
const PARTS: [&str; 7] =
    ["damping", "modes", "forces", "base_motions", "sensors", "modal_masses", "symmetric"];

/// The keys whose value may be the path of a file.
pub(super) const FILED: [&str; 6] = ["M", "K", "frequencies_hz", "shapes", "damping", "modal_masses"];

/// Whether a file with these keys is in one of the forms.
pub(super) fn recognises(has: impl Fn(&str) -> bool) -> bool {
    !has("A") && [STRUCTURE, MODES, TRANSFER].as_flattened().iter().any(|key| has(key))
}

/// The files in `folder` that a form with these `keys` names.
pub(super) fn named_files(keys: &Value, folder: &Path) -> Vec<PathBuf> {
    let references = FILED.iter().filter_map(|&key| keys[key].as_str());
    references.map(|reference| matrices::locate(reference, folder).0).collect()
}

struct Form<'a> {
    keys: &'a mut Map<String, Value>,
    folder: &'a Path,
    remarks: &'a mut Remarks,
}

/// Replaces the form's own keys, and gives a structure's geometry. Other files that the keys name are in `folder`.
pub(super) fn expand(
    keys: &mut Map<String, Value>,
    folder: &Path,
    remarks: &mut Remarks,
) -> Result<Option<Arc<Geometry>>, IoError> {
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
    Ok(plant.geometry().cloned())
}

fn expected(key: &str, what: &str) -> IoError {
    IoError::format(format!("in {key}: give {what}"))
}

impl Form<'_> {
    fn required(&mut self, key: &str) -> Result<Value, IoError> {
        self.keys.remove(key).ok_or_else(|| IoError::format(format!("the key {key:?} is missing; add it")))
    }

    fn stored(&mut self, key: &str) -> Result<Stored, IoError> {
        Stored::read(key, &self.required(key)?, self.folder, self.remarks)
    }

    fn list(&mut self, key: &str) -> Result<Vec<f64>, IoError> {
        vector(&self.stored(key)?.into_real(key)?).ok_or_else(|| expected(key, "a list of numbers"))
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

    fn matrices(&mut self) -> Result<(Structure, Numbering), IoError> {
        let (mass, stiffness) = (self.stored("M")?, self.stored("K")?);
        let numbering = Numbering::of([&mass, &stiffness], self.remarks)?;
        let structure = Structure::sparse(numbering.square("M", mass)?, numbering.square("K", stiffness)?);
        match self.keys.remove("symmetric") {
            None | Some(Value::Bool(true)) => Ok((structure, numbering)),
            Some(Value::Bool(false)) => Ok((structure.unsymmetric(), numbering)),
            Some(_) => Err(expected("symmetric", "true or false")),
        }
    }

    fn modes(&mut self) -> Result<Structure, IoError> {
        let frequencies = self.list("frequencies_hz")?;
        // A flat list is one mode, or one degree of freedom.
        let upright = |shapes: Matrix| match shapes.shape() {
            (rows @ 2.., 1) if rows == frequencies.len() => shapes.transpose().to_owned(),
            _ => shapes,
        };
        Ok(match self.stored("shapes")? {
            Stored::Complex(real, imaginary) => {
                Structure::from_complex_modes(&frequencies[..], upright(real), upright(imaginary))
            }
            real => Structure::from_modes(&frequencies[..], upright(real.into_real("shapes")?)),
        })
    }

    fn structure(&mut self, has_matrices: bool) -> Result<ContinuousLti, IoError> {
        self.check_spelling()?;
        let (mut structure, numbering) =
            if has_matrices { self.matrices()? } else { (self.modes()?, Numbering::default()) };
        if self.keys.contains_key("modal_masses") {
            structure = structure.modal_masses(self.list("modal_masses")?);
        }
        structure = structure.damping(self.damping(&numbering)?);
        let count = self.keys.remove("modes");
        if let Some(count) = &count {
            structure = structure.modes(whole(count).ok_or_else(|| expected("modes", "how many to keep"))?);
        }
        let mut places = Places::new(&numbering);
        let base_motions = self.keys.remove("base_motions");
        if base_motions.is_none() || self.keys.contains_key("forces") {
            structure = places.forces(structure, self.required("forces")?)?;
        }
        if let Some(list) = base_motions {
            structure = places.base_motions(structure, list, self.remarks)?;
        }
        structure = places.sensors(structure, self.required("sensors")?)?;
        let plant = structure.builder_with_remarks(self.remarks)?.continuous()?;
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

    fn damping(&mut self, numbering: &Numbering) -> Result<Damping, IoError> {
        match self.keys.get("damping") {
            None => {
                self.remarks
                    .warn("the structure has no damping; give \"damping\": 0.02 for 2%, or 0 if it has none");
                return Ok(Damping::Ratio(0.0));
            }
            Some(Value::Object(keys)) if !keys.contains_key("values") => {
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
        let matrix = match self.stored("damping")? {
            Stored::Sparse(list) if list.shape().0.min(list.shape().1) == 1 => list.to_dense(),
            full @ (Stored::Dense(_) | Stored::Complex(..)) => full.into_real("damping")?,
            sparse => return Ok(Damping::Sparse(numbering.square("damping", sparse)?)),
        };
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
