//! The flags that only observers have, and the lists that they are given as.

use std::path::Path;

use serde::Deserialize;
use uie_model::{Matrix, c64};
use uie_observers::{Designer, InputModel, Poles};

use super::super::{Lag, MethodOptions, read_json};
use crate::failure::{Failure, Outcome};

#[derive(Debug, Clone, Default, clap::Args)]
pub(crate) struct Flags {
    /// polynomial and batch fit N + 1 samples, and hsieh takes its derivatives from that many
    #[arg(long, value_name = "N")]
    window: Option<usize>,
    /// The degree of the polynomial observer's input [default: 2]
    #[arg(long, value_name = "P")]
    order: Option<usize>,
    /// A bound on the norm of the unknown input, for sliding-mode; without one its gain is adapted
    #[arg(long, value_name = "SIZE", allow_negative_numbers = true)]
    bound: Option<f64>,
    /// The time in which sliding-mode crosses its boundary layer [default: a tenth of a sample]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    boundary_layer: Option<f64>,
    /// The disturbance observer's input: constant (the default), ramp, polynomial:DEGREE, sine:HZ[,HZ…], or a
    /// JSON file with A and C
    #[arg(long, value_name = "MODEL")]
    disturbance: Option<String>,
    /// The seed of lungu's random search [default: 0]
    #[arg(long, value_name = "S")]
    search_seed: Option<u64>,
}

impl Flags {
    pub(crate) fn given(&self) -> [(&'static str, bool); 6] {
        [
            ("--window", self.window.is_some()),
            ("--order", self.order.is_some()),
            ("--bound", self.bound.is_some()),
            ("--boundary-layer", self.boundary_layer.is_some()),
            ("--disturbance", self.disturbance.is_some()),
            ("--search-seed", self.search_seed.is_some()),
        ]
    }
}

/// A designer with those of the `options` that are meant for its method.
pub(super) fn designer(
    method: uie_observers::Method,
    options: &MethodOptions,
    used: &[&str],
) -> Outcome<Designer> {
    let (flags, uses) = (&options.observer, |flag| used.contains(&flag));
    let window = match (flags.window, options.lag.filter(|_| uses("--lag"))) {
        (window, None) => window,
        (None, Some(Lag::Rows(lag))) => Some(lag),
        (Some(_), Some(_)) => {
            return Err(Failure::usage("for batch, --lag and --window are the same; give one"));
        }
        (None, Some(Lag::All)) => {
            return Err(Failure::usage(
                "batch needs a finite window; for the whole log use --method umv --lag all",
            ));
        }
    };
    let mut designer = Designer::new(method).seed(flags.search_seed.unwrap_or(0));
    designer = window.filter(|_| uses("--window")).into_iter().fold(designer, Designer::window);
    designer = flags.order.filter(|_| uses("--order")).into_iter().fold(designer, Designer::order);
    if uses("--bound") {
        designer = flags.bound.into_iter().fold(designer, Designer::bound);
        designer = flags.boundary_layer.into_iter().fold(designer, Designer::boundary_layer);
    }
    if let Some(text) = flags.disturbance.as_deref().filter(|_| uses("--disturbance")) {
        designer = designer.input_model(input_model(text).map_err(|error| error.about("--disturbance"))?);
    }
    Ok(match (&options.poles, options.decay) {
        _ if !uses("--poles") => designer,
        (Some(list), _) => designer.poles(Poles::At(poles(list)?)),
        (None, Some(rate)) => designer.poles(Poles::Decay(rate)),
        (None, None) => designer,
    })
}

/// Real or complex numbers between commas, such as `-2, -1+3i, -1-3j`. `-1±3i` is a pair.
fn poles(list: &str) -> Outcome<Vec<c64>> {
    let compact: String = list.trim().trim_matches(['[', ']']).split_whitespace().collect();
    let items = compact.split([',', ';']).filter(|item| !item.is_empty()).map(|item| item.replace("+-", "±"));
    let members = |item: String| {
        let signs = if item.contains('±') { &["+", "-"][..] } else { &[""] };
        signs.iter().map(move |sign| item.replace('±', sign))
    };
    let parse = |item: String| {
        let pole = item.replace('j', "i").parse::<c64>().ok().filter(|pole| pole.is_finite());
        pole.ok_or_else(|| {
            Failure::usage(format_args!("--poles: {item:?} is not a number such as -2 or -1+3i"))
        })
    };
    items.flat_map(members).map(parse).collect()
}

fn input_model(text: &str) -> Outcome<InputModel> {
    #[derive(Deserialize)]
    #[serde(rename_all = "UPPERCASE")]
    struct Generator {
        a: Vec<Vec<f64>>,
        c: Vec<Vec<f64>>,
    }
    let unknown = || {
        Failure::usage(format_args!(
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
                    Failure::usage(format_args!("each row of A and C needs {} entries", a.len()))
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
