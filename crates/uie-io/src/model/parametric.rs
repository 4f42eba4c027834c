//! Model files with `parameters`, in which an entry of an inline matrix may be an expression.
//!
//! The plant's keys are kept as they are written. For other values of the parameters they are filled in and read again.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::{Map, Value, json};
use uie_model::internals::{Entries, Formula, NamedCovariance, Parameters, Text, expressions};
use uie_model::{Model, ModelError};

use super::tolerance::Tolerance;
use super::{Domain, forms, json};
use crate::{IoError, Remarks};

/// The keys whose objects have an order.
pub(super) const ORDERED: [&str; 4] = ["parameters", "define", "equations", "outputs"];
/// A file with one of these is read here.
pub(super) const TELLING: [&str; 3] = ["parameters", "tolerance", "equations"];
/// The keys that hold the plant's numbers, and those of a form's forces, sensors and damping that do.
const OF_PLANT: [&str; 17] = [
    "A",
    "B",
    "C",
    "D",
    "G",
    "H",
    "M",
    "K",
    "damping",
    "frequencies_hz",
    "shapes",
    "num",
    "den",
    "weights",
    "rayleigh",
    "modal_masses",
    "participation",
];
/// The other keys that hold numbers. Only fixed parameters may stand in those.
const OF_NOISE: [&str; 6] = ["Q", "R", "S", "x0", "P0", "dt"];
const NAMES: [&str; 4] = ["states", "inputs", "unknown_inputs", "outputs"];

type Keys = Map<String, Value>;

/// The objects that have an order, as the text has them.
#[derive(Deserialize)]
struct Ordered {
    parameters: Option<Entries<Value>>,
    define: Option<Entries<Value>>,
    equations: Option<Entries<Value>>,
    outputs: Option<MaybeEntries>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum MaybeEntries {
    Entries(Entries<Value>),
    Other(serde::de::IgnoredAny),
}

/// Turns those objects of `keys` into lists of pairs, in the order of their `text`.
pub(super) fn keep_order(keys: &mut Value, text: &str) {
    // What is wrong with a key is left for the model's parser to name.
    let Ok(Ordered { parameters, define, equations, outputs }) = serde_json::from_str(text) else { return };
    let outputs = if let Some(MaybeEntries::Entries(entries)) = outputs { Some(entries) } else { None };
    for (key, entries) in ORDERED.into_iter().zip([parameters, define, equations, outputs]) {
        if let Some((value, Entries(pairs))) =
            keys.get_mut(key).filter(|value| value.is_object()).zip(entries)
        {
            *value = json!(pairs);
        }
    }
}

/// An expression in the place of a number.
struct Blank {
    pointer: String,
    /// Its key and its place there, for messages.
    subject: String,
    text: String,
}

/// Collects the expressions in `value`, whose own strings are expressions if it `holds_numbers`.
fn find_blanks(value: &Value, pointer: &str, subject: &str, holds_numbers: bool, found: &mut Vec<Blank>) {
    match value {
        Value::String(text) if holds_numbers => {
            found.push(Blank { pointer: pointer.into(), subject: subject.into(), text: text.clone() });
        }
        Value::Array(items) => {
            for (k, item) in items.iter().enumerate().filter(|(_, item)| !item.is_number()) {
                find_blanks(
                    item,
                    &format!("{pointer}/{k}"),
                    &format!("{subject}[{}]", k + 1),
                    holds_numbers,
                    found,
                );
            }
        }
        Value::Object(keys) => {
            for (key, item) in keys.iter().filter(|(key, _)| !key.contains(['/', '~'])) {
                let holds_numbers = OF_PLANT.contains(&key.as_str()) || OF_NOISE.contains(&key.as_str());
                let subject = if subject.is_empty() { key.clone() } else { format!("{subject}.{key}") };
                find_blanks(item, &format!("{pointer}/{key}"), &subject, holds_numbers, found);
            }
        }
        _ => {}
    }
}

/// Gives each matrix that is a file its full path, so that a fitted model may be saved elsewhere. Returns their pointers.
fn anchor_files(keys: &mut Keys, folder: &Path) -> Vec<String> {
    let mut pointers = Vec::new();
    for key in forms::FILED {
        let Some(Value::String(reference)) = keys.get_mut(key) else { continue };
        let (path, variable) = forms::locate(reference, folder);
        let has_extension = path
            .extension()
            .is_some_and(|end| end.as_encoded_bytes().first().is_some_and(u8::is_ascii_alphabetic));
        if path.is_file() || has_extension {
            let path: PathBuf = std::path::absolute(&path).unwrap_or(path);
            *reference =
                format!("{}{}", path.display(), variable.map(|name| format!(":{name}")).unwrap_or_default());
            pointers.push(format!("/{key}"));
        }
    }
    pointers
}

/// The keys of a file, with their expressions.
struct Template {
    keys: Value,
    blanks: Vec<Blank>,
    formula: Formula,
}

impl Template {
    fn new(mut keys: Keys, parameters: &Parameters, text: &Text, folder: &Path) -> Result<Self, ModelError> {
        let files = anchor_files(&mut keys, folder);
        let keys = Value::Object(keys);
        let mut blanks = Vec::new();
        find_blanks(&keys, "", "", false, &mut blanks);
        blanks.retain(|blank| !files.contains(&blank.pointer));
        let listed: Vec<_> = blanks.iter().map(|blank| (blank.subject.clone(), blank.text.clone())).collect();
        let formula = Formula::parse(&parameters.names(), text, &listed)?;
        let is_noise =
            |blank: &Blank| OF_NOISE.iter().any(|&key| blank.pointer.split('/').nth(1) == Some(key));
        if let Some((_, blank)) =
            blanks.iter().enumerate().find(|(k, blank)| is_noise(blank) && formula.varies(*k))
        {
            return Err(invalid(format!(
                "{} has a parameter that is to be learned, which only the plant may; leave Q, R or P0 out to have it \
                 learned, or fix that parameter",
                blank.subject
            )));
        }
        Ok(Self { keys, blanks, formula })
    }

    fn filled(&self, values: &[f64]) -> Result<Value, ModelError> {
        let mut keys = self.keys.clone();
        for (blank, value) in self.blanks.iter().zip(self.formula.evaluate(values)) {
            let value = value.map_err(|problem| invalid(format!("{} {problem}", blank.subject)))?;
            keys.pointer_mut(&blank.pointer).into_iter().for_each(|entry| *entry = value.into());
        }
        Ok(keys)
    }
}

fn invalid(problem: String) -> ModelError {
    ModelError::Invalid { what: "in the model,", problem }
}

fn take<T: for<'de> Deserialize<'de>>(keys: &mut Keys, key: &str) -> Result<Option<T>, IoError> {
    let located = |error| IoError::Format(format!("in {key}: {error}"));
    keys.remove(key).map(T::deserialize).transpose().map_err(located)
}

pub(super) fn read(mut keys: Keys, folder: &Path, remarks: &mut Remarks) -> Result<Model, IoError> {
    let mut plain = keys.clone();
    let mut parameters: Parameters = take(&mut plain, "parameters")?.unwrap_or_default();
    let mut text = Text::default();
    text.constants.clone_from(&parameters.fixed);
    if keys.contains_key("equations") {
        if keys.contains_key("tolerance") {
            return Err(IoError::format(
                "\"tolerance\" is for a structure; give each parameter a \"std\" instead",
            ));
        }
        plain.retain(|key, _| OF_NOISE.contains(&key.as_str()));
        if let Value::Object(filled) =
            Template::new(plain, &parameters, &text, folder)?.filled(&parameters.values())?
        {
            keys.extend(filled);
        }
        return json::plain(Value::Object(keys), folder, remarks);
    }

    let definitions = take(&mut plain, "define")?.map(expressions).transpose();
    text.definitions =
        definitions.map_err(|error| IoError::Format(format!("in define: {error}")))?.unwrap_or_default();
    let covariance: Option<NamedCovariance> = take(&mut plain, "parameter_covariance")?;
    let tolerance: Option<Tolerance> = take(&mut plain, "tolerance")?;
    let template = Template::new(plain, &parameters, &text, folder)?;
    let first = template.filled(&parameters.values())?;
    let nominal = json::plain(first.clone(), folder, remarks)?;
    let modes = tolerance.map(|tolerance| tolerance.of(&first, &nominal, &mut parameters)).transpose()?;

    // The model writes its own noise, start and calibration.
    let written = serde_json::to_value(&nominal).unwrap_or_default();
    let is_of_plant = |key: &str| {
        OF_PLANT.contains(&key)
            || NAMES.contains(&key)
            || (key == "virtual_outputs" && first.get("sensors").is_none())
            || (written.get(key).is_none() && !OF_NOISE.contains(&key))
    };
    let mut kept: Keys = template.keys.as_object().cloned().unwrap_or_default();
    kept.retain(|key, _| is_of_plant(key));
    kept.extend(keys.remove_entry("tolerance"));
    kept.extend((!text.definitions.is_empty()).then(|| ("define".into(), json!(Entries(text.definitions)))));

    let covariance = covariance.map(|named| named.of(&parameters)).transpose()?;
    let builder = nominal.to_builder()?;
    let is_continuous = Domain::of(&nominal) == Domain::Continuous;
    let varies = (0..template.blanks.len()).any(|k| template.formula.varies(k));
    let written_count = template.formula.parameters();
    let build = move |values: &[f64]| {
        let read = || {
            json::plain(template.filled(&values[..written_count])?, Path::new(""), &mut Remarks::default())
                .map_err(|error| invalid(error.to_string()))
        };
        let plant = if varies { read()? } else { nominal.clone() };
        modes.as_ref().map_or(Ok(plant.clone()), |modes| modes.apply(&plant, values))
    };
    Ok(builder.parametric(parameters, covariance, kept, build).build(is_continuous)?)
}
