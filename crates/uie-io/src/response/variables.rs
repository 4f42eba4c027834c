//! A response as the variables `f` and `H`: frequencies × outputs × inputs in NumPy, and outputs × inputs ×
//! frequencies in MATLAB. `H_std`, `outputs` and `inputs` may give its uncertainty and its names.

use uie_model::{MAX_RESPONSE_ENTRIES, MeasuredResponse, c64};

use crate::arrays::{self, Array, Value};
use crate::limits::{Allowance, Budget};
use crate::text::list;
use crate::{IoError, Remarks};

const WANTED: [&str; 5] = ["f", "H", "H_std", "outputs", "inputs"];

/// Which axis of an array runs over the frequencies.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Steps,
    /// Then the other axis runs over the outputs of one input.
    Rows,
    Columns,
}

impl Layout {
    /// With the numbers of outputs and of inputs.
    fn of(array: &Array, count: usize) -> Option<(Self, usize, usize)> {
        match (array.steps, array.rows, array.columns) {
            (steps, rows, columns) if steps == count => Some((Self::Steps, rows, columns)),
            (1, rows, columns) if rows == count => Some((Self::Rows, columns, 1)),
            (1, rows, columns) if columns == count => Some((Self::Columns, rows, 1)),
            _ => None,
        }
    }
}

/// The numbers of the variable `name`, as frequencies × outputs × inputs, and the last two sizes.
fn entries(name: &str, array: &Array, count: usize) -> Result<(Vec<f64>, [usize; 2]), IoError> {
    Allowance::new(MAX_RESPONSE_ENTRIES, "numbers", "save fewer frequencies or sensors")
        .take(array.len(), "the response")?;
    let (layout, p, q) = Layout::of(array, count).ok_or_else(|| {
        IoError::format(format!(
            "{name} does not fit the {count} frequencies of f; save it as frequencies × outputs × inputs from NumPy, \
             and as outputs × inputs × frequencies from MATLAB"
        ))
    })?;
    let entry = |index: usize| match (layout, index / (p * q), index / q % p) {
        (Layout::Steps, k, i) => array.get(k, i, index % q),
        (Layout::Rows, k, i) => array.get(0, k, i),
        (Layout::Columns, k, i) => array.get(0, i, k),
    };
    Ok(((0..array.len()).map(entry).collect(), [p, q]))
}

pub(super) fn read(bytes: &[u8], remarks: &mut Remarks) -> Result<MeasuredResponse, IoError> {
    let variables = arrays::read(bytes, &|name| WANTED.contains(&name), &mut Budget::for_model())?;
    let find =
        |name: &str| variables.iter().find(|variable| variable.name == name).map(|variable| &variable.value);
    let refuse = |name: &str, what: &str| {
        let found = match find(name) {
            Some(value) => format!("{name} is {}", value.kind()),
            None => {
                format!("there is no {name} among {}", list(variables.iter().map(|variable| &variable.name)))
            }
        };
        IoError::format(format!("{found}; save {what} as {name}"))
    };
    let frequencies = match find("f") {
        Some(Value::Numbers(f)) if f.len() > 0 && f.len() == f.rows.max(f.columns) => {
            entries("f", f, f.len())?.0
        }
        _ => return Err(refuse("f", "the list of frequencies in Hz")),
    };
    let count = frequencies.len();
    let (gains, [p, q]): (Vec<c64>, _) = match find("H") {
        Some(Value::Complex(real, imaginary)) => {
            let (real, sizes) = entries("H", real, count)?;
            (
                real.into_iter()
                    .zip(entries("H", imaginary, count)?.0)
                    .map(|(re, im)| c64::new(re, im))
                    .collect(),
                sizes,
            )
        }
        Some(Value::Numbers(real)) => {
            remarks.warn("H is real, so it is taken to have no phase; if it holds magnitudes, save the complex response");
            entries("H", real, count)
                .map(|(real, sizes)| (real.into_iter().map(c64::from).collect(), sizes))?
        }
        _ => return Err(refuse("H", "the complex response")),
    };
    let names = |key: &str, letter: char, size: usize| match find(key) {
        None => Ok((1..=size).map(|k| format!("{letter}{k}")).collect()),
        Some(Value::Texts(names)) if names.len() == size => Ok(names.clone()),
        Some(_) => Err(refuse(key, &format!("a list of {size} names"))),
    };
    let response =
        MeasuredResponse::new(frequencies, names("outputs", 'y', p)?, names("inputs", 'd', q)?, gains)?;
    match find("H_std") {
        None => Ok(response),
        Some(Value::Numbers(std)) => Ok(response.with_deviations(entries("H_std", std, count)?.0)?),
        Some(_) => Err(refuse("H_std", "the real uncertainty of each gain")),
    }
}
