//! Options from the text that the command takes.

use std::fmt::Display;
use std::path::Path;
use std::str::FromStr;

use serde::Deserialize;
use uie_filters::Lag;
use uie_model::{Key, Matrix, c64};
use uie_observability::Sensor;
use uie_observers::InputModel;

use crate::files::read_json;
use crate::{Error, Method, ModelSource, Result};

/// The standard library's messages do not say what they were given, so this does.
pub(super) fn value<T: FromStr<Err: Display>>(text: &str) -> Result<T> {
    text.parse().map_err(|error| Error::usage(format_args!("{text:?}: {error}")))
}

/// Methods between commas.
pub(super) fn methods(text: &str) -> Result<Vec<Method>> {
    text.split(',').map(str::parse).collect()
}

/// Values between commas.
pub(super) fn values<T: FromStr<Err: Display>>(text: &str) -> Result<Vec<T>> {
    text.split(',').map(value).collect()
}

/// Names between commas. One that holds a comma stands in quotes.
pub(super) fn names(text: &str) -> Result<Vec<String>> {
    Ok(uie_io::split_names(text))
}

/// One of many values, whose text may hold commas.
pub(super) fn single<T: FromStr<Err: Into<Error>>>(text: &str) -> Result<Vec<T>> {
    Ok(vec![text.parse().map_err(Into::into)?])
}

pub(super) fn choice<T: Copy, const N: usize>(choices: [(&str, T); N]) -> impl Fn(&str) -> Result<T> {
    move |text| {
        let chosen = choices.iter().find(|(name, _)| *name == text).map(|&(_, choice)| choice);
        let names = || choices.map(|(name, _)| name).join(", ");
        chosen.ok_or_else(|| Error::usage(format_args!("{text:?} is not one of {}", names())))
    }
}

pub(super) fn path(text: &str) -> Result<ModelSource> {
    Ok(text.into())
}

pub(super) fn lag(text: &str) -> Result<Lag> {
    let invalid =
        |_| Error::usage(format_args!("{text:?} is no lag; give a number of rows, 0 or more, or `all`"));
    if text == "all" { Ok(Lag::All) } else { text.parse().map(Lag::Rows).map_err(invalid) }
}

pub(super) fn noise(text: &str) -> Result<Vec<(Key, String)>> {
    let pair = |item: &str| {
        let (matrix, variable) = item.split_once('=').unwrap_or((item, item));
        let key =
            [Key::Q, Key::R, Key::S].into_iter().find(|key| key.name().eq_ignore_ascii_case(matrix.trim()));
        let unknown = || Error::usage("each item is Q, R or S, with =VARIABLE if it has another name");
        Ok((key.ok_or_else(unknown)?, variable.trim().into()))
    };
    if text == "none" { Ok(Vec::new()) } else { text.split(',').map(pair).collect() }
}

pub(super) fn sensors(path: &str) -> Result<Vec<Sensor>> {
    let problem = match read_json::<Vec<Sensor>>(Path::new(path)) {
        Ok(sensors) if sensors.is_empty() => format!("{path} lists no sensor"),
        Ok(sensors) if sensors.iter().any(Sensor::is_blank) => {
            format!("a sensor in {path} has no \"C\" and no \"dof\"")
        }
        Err(error) if matches!(error.root(), Error::File(_)) => error.to_string(),
        other => return other,
    };
    Err(Error::usage(format_args!(r#"{problem}; give a list such as [{{"name": "strain", "C": [1, -1]}}]"#)))
}

/// Real or complex numbers between commas, such as `-2, -1+3i, -1-3j`. `-1±3i` is a pair.
pub(super) fn poles(list: &str) -> Result<Vec<c64>> {
    let compact: String = list.trim().trim_matches(['[', ']']).split_whitespace().collect();
    let items = compact.split([',', ';']).filter(|item| !item.is_empty()).map(|item| item.replace("+-", "±"));
    let members = |item: String| {
        let signs = if item.contains('±') { &["+", "-"][..] } else { &[""] };
        signs.iter().map(move |sign| item.replace('±', sign))
    };
    let parse = |item: String| {
        let pole = item.replace('j', "i").parse::<c64>().ok().filter(|pole| pole.is_finite());
        pole.ok_or_else(|| Error::usage(format_args!("{item:?} is not a number such as -2 or -1+3i")))
    };
    items.flat_map(members).map(parse).collect()
}

pub(super) fn input_model(text: &str) -> Result<InputModel> {
    #[derive(Deserialize)]
    #[serde(rename_all = "UPPERCASE")]
    struct Generator {
        a: Vec<Vec<f64>>,
        c: Vec<Vec<f64>>,
    }
    let unknown = || {
        Error::usage(format_args!(
            "{text:?} is not constant, ramp, polynomial:DEGREE, sine:HZ[,HZ…] or a JSON file with A and C"
        ))
    };
    match text.split_once(':').unwrap_or((text, "")) {
        ("constant", "") => Ok(InputModel::Polynomial(0)),
        ("ramp", "") => Ok(InputModel::Polynomial(1)),
        ("polynomial", degree) => degree.parse().map(InputModel::Polynomial).map_err(|_| unknown()),
        ("sine", list) => {
            let hertz: Result<_, _> = list.split(',').map(|item| item.trim().parse()).collect();
            hertz.map(InputModel::Sinusoids).map_err(|_| unknown())
        }
        _ if Path::new(text).is_file() => {
            let Generator { a, c } = read_json(Path::new(text))?;
            let matrix = |rows: &[Vec<f64>]| {
                let fits = rows.iter().all(|row| row.len() == a.len());
                let matrix = fits.then(|| Matrix::from_fn(rows.len(), a.len(), |i, j| rows[i][j]));
                matrix.ok_or_else(|| {
                    Error::usage(format_args!("each row of A and C needs {} entries", a.len()))
                })
            };
            Ok(InputModel::Linear { a: matrix(&a)?, c: matrix(&c)? })
        }
        _ => Err(unknown()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn poles_are_read_as_people_write_them() {
        let expected = [c64::new(-2e-3, 0.0), c64::new(-1.0, 3.0), c64::new(-1.0, -3.0)];
        for list in ["-2e-3,-1+3i,-1-3i", "[-0.002, -1 + 3j, -1 - 3j]", "-2e-3,-1±3i", "-2e-3;-1+-3i"] {
            assert_eq!(poles(list).unwrap(), expected, "{list}");
        }
        assert!(["-1,fast", "nan", "1e999"].into_iter().all(|list| poles(list).is_err()));
    }
}
